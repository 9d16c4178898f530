"""The state and a time in; one frozen picture of the present out."""
