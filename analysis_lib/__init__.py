"""The library behind Nervebook's notebooks. Import one topic: `from analysis_lib import cap`."""

__version__ = "0.3.0"
__all__ = ["__version__"]
