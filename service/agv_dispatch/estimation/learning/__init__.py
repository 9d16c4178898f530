"""What reports teach about how the terminal really behaves."""
