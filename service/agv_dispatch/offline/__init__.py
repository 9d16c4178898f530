"""Plans that store nothing: one horizon, or a whole vessel call in advance."""
