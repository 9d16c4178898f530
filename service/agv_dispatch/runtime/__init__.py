"""Runs terminals: append, re-plan, commit, deliver."""
