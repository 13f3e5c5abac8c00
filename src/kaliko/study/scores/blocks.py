"""The test windows of a recording, in blocks of time that the bootstrap can resample.

Windows that overlap have almost the same errors, so resampling single windows would give intervals
that are far too narrow.
"""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window

MOST_WINDOWS = 1200
LEAST_BLOCKS, MOST_BLOCKS = 3, 30
HORIZONS_IN_BLOCK = 2  # at least


def blocks_of_windows(records: Sequence[Array], window: Window) -> Array:
    """Return windows as (block, window, sample, channel), evenly spread and in their order.

    A window needs half of each channel's context, and some of its future.
    """
    samples, starts, begin = np.concatenate(records), [], 0
    present = np.concatenate([np.zeros((1, samples.shape[1])), np.isfinite(samples).cumsum(0)])
    for record in records:
        starts.append(begin + np.arange(len(record) - window.length + 1))
        begin += len(record)
    first = np.concatenate(starts)
    past = present[first + window.context] - present[first]
    ahead = present[first + window.length] - present[first + window.context]
    usual = present[-1] / len(samples)  # a channel may be slower than the others
    first = first[(past >= usual * window.context / 2).all(1) & (ahead > 0).any(1)]

    count = min(len(first) // (HORIZONS_IN_BLOCK * window.horizon), MOST_BLOCKS)
    if count < LEAST_BLOCKS:
        raise KalikoError(
            f"recording.log: it is too short: its test split has {len(first)} windows, and an "
            f"interval needs {LEAST_BLOCKS * HORIZONS_IN_BLOCK * window.horizon}; shorten "
            "recording.horizon"
        )
    taken = min(len(first), MOST_WINDOWS) // count * count
    chosen = first[np.linspace(0, len(first) - 1, taken).round().astype(int)]
    return samples[chosen.reshape(count, -1, 1) + np.arange(window.length)]
