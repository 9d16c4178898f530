"""A plan in numbers: its timed events, the arcs between them, its cost and its check."""
