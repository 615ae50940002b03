"""Finding, running and publishing notebooks: the work behind the command line."""
