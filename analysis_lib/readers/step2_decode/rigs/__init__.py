"""Files that evoked-potential rigs write. Each format makes `Trace`s, and `traces` one table."""
