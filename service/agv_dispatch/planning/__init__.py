"""A horizon in, a schedule out."""
