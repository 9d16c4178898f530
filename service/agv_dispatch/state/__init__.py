"""Log records and their fold: what is known to have happened."""
