"""The `agv-dispatch` command."""
