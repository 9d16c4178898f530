"""Simulated annealing over assignments and yard orders, compiled with numba."""
