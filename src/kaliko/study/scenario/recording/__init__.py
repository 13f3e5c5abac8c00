"""A user's log as a benchmark."""
