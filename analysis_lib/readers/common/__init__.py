"""What the steps share: the tables and their headers, the raw table, limits and row order."""
