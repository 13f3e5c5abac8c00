"""Running any engine at a lower rate than the log's."""
