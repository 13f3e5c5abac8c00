"""The user's own vessel, from a file of RAOs or from a mesh."""
