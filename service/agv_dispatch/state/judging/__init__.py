"""What a caller wants, judged against the state: a record to append, or a refusal."""
