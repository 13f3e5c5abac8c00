"""What every folder agrees on: how it fails, writes files, checks settings and forecasts."""
