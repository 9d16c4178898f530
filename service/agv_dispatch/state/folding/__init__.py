"""Log records in, facts out."""
