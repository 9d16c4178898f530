"""Alerts are symptoms. An incident is their cause: the root of what the held-up things wait for."""
