"""What a terminal is, how its handovers are timed, and what makes a plan valid."""
