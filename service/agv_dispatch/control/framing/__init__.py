"""The present in; a horizon, its objective and a valid start out."""
