"""Running any engine at a lower rate than the log's.

Blocks end on the newest sample, so a stream keeps one filter for each place in a block. A short gap
in a block is filled by a parabola.
"""
