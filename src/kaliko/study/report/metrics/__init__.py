"""Reading the committed results, and summarising them in `reports/metrics/`."""
