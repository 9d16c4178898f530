"""The solvers' processes and threads, and their turns at the cores."""
