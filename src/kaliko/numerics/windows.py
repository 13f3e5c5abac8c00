"""Fixed-length windows cut from records of any lengths, and the filling of their gaps."""

from collections.abc import Iterable

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array


class Windows:
    """Every window of `length` samples that lies inside one record and is at least `least` present.

    Windows are numbered record by record and are cut only when asked for.
    """

    def __init__(self, records: Iterable[Array], length: int, least: float = 0.5) -> None:
        records = list(records)
        self.length = length
        self.samples = np.concatenate(records, dtype=np.float32)
        present = np.concatenate([[0], np.cumsum(np.isfinite(self.samples).any(axis=1))])
        self.ends = ends = np.cumsum([len(record) for record in records])
        starts = np.concatenate(
            [
                np.arange(end - len(r), end - length + 1)
                for r, end in zip(records, ends, strict=True)
            ]
        )
        self.starts = starts[present[starts + length] - present[starts] >= least * length]
        if not len(self.starts):
            raise KalikoError(
                f"too much is missing: no window of {length} samples has {least:.0%} of them"
            )

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, numbers: np.ndarray) -> Array:
        """The windows with these numbers, as (window, sample, channel)."""
        return self.samples[self.starts[numbers, None] + np.arange(self.length)]

    def by_record(self, numbers: np.ndarray) -> list[np.ndarray]:
        """Rising numbers of windows, split into those of each record that has any."""
        parts = np.split(numbers, np.searchsorted(self.starts[numbers], self.ends[:-1]))
        return [part for part in parts if len(part)]

    def spread(self, count: int) -> np.ndarray:
        """The numbers of at most `count` windows, evenly spaced."""
        return np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int)


def interpolate(windows: Array) -> Array:
    """Join up the NaN in windows (window, sample, channel) by straight lines.

    The nearest value is held at either end, and a channel with no value at all becomes zero.
    """
    filled, time = windows.copy(), np.arange(windows.shape[1])
    for window, channel in np.argwhere(np.isnan(windows).any(axis=1)):
        series = filled[window, :, channel]
        known = np.isfinite(series)
        series[:] = np.interp(time, time[known], series[known]) if known.any() else 0
    return filled


def largest_divisor(length: int, most: int) -> int:
    """Return the longest chunk, of at most `most` samples, of which `length` is a multiple."""
    return max(chunk for chunk in range(1, max(most, 1) + 1) if length % chunk == 0)
