"""Events to state, state to horizon, plan to released assignments."""
