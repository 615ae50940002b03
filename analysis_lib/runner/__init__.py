"""Finding, running and publishing notebooks: the work behind the command line."""

__all__: list[str] = []
