"""The log of each terminal, on SQLite or Redis."""
