"""Open-loop scores."""
