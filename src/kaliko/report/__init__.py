"""Metrics, tables, verdicts and figures, from committed results alone."""
