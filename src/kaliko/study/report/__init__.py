"""Tables, verdicts and figures, from committed results alone."""
