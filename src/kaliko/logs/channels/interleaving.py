"""Noticing that the rows come from several sensors in turn, where nothing names those."""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.notes import note

FEWEST_ROWS, _MOST_ROWS = 128, 5000  # by which that is judged
_SMOOTHER = 3  # times; in noise, a few rows can be smoother by chance


def note_interleaving(values: np.ndarray, channels: Sequence[str]) -> bool:
    """Give a note, and say so, if every second or third sample makes a much smoother series."""
    if len(values) < FEWEST_ROWS:
        return False
    values = values[-_MOST_ROWS:]
    rough = _roughness(values, 1)
    for count, word in ((2, "two"), (3, "three")):
        zigzags = _SMOOTHER * _roughness(values, count) < rough
        if zigzags.any():
            name, advice = channels[int(zigzags.argmax())], "if so, keep the rows of only one"
            note(f"{name!r} zigzags from row to row: {word} sensors seem to take turns; {advice}")
            return True
    return False


def _roughness(values: np.ndarray, lag: int) -> np.ndarray:
    """Return each channel's mean second difference, or NaN if it has too few values."""
    bends = abs(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag])
    counts = np.isfinite(bends).sum(axis=0)
    return np.nansum(bends, axis=0) / np.where(counts > FEWEST_ROWS / 2, counts, np.nan)
