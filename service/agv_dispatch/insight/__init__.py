"""What people are shown: explanations, what-ifs and the board's view."""
