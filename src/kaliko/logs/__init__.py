"""Users' motion logs: from files and data frames to samples on a regular grid, without torch."""
