"""The static pages that present a run."""

__all__: list[str] = []
