"""Stand-in recordings, one submodule per topic. Nothing made here is a measurement."""

__all__: list[str] = []
