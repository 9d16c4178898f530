"""From the state to a horizon, and from a plan to released assignments and alerts."""
