"""A noisy terminal and the usual dispatching rules."""
