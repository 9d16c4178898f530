"""A terminal's messages on their way out, by webhook and by stream."""
