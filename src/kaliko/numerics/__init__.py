"""Small numerical tools that every engine and the study share."""
