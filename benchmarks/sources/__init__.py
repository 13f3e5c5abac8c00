"""The public sources of the records: what they are, their download, and their conversion."""
