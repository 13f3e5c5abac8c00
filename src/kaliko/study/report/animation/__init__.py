"""The animation of the crane, from committed traces and with no display."""
