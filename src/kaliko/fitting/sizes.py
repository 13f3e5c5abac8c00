"""The context and the training window, chosen from the data."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.decimated.blocks import as_blocks
from kaliko.forecasting.size_limits import MAX_CONTEXT_VALUES, MAX_HORIZON, MIN_CONTEXT

CONTEXT_PERIODS, DECIMATED_PERIODS = 4, 6
USUAL_CONTEXTS = (64, 256)
CHUNKS_IN_CONTEXT = 8  # at least


def window_for(
    records: Sequence[Array], context: int | None, horizon: int | None, decimation: int
) -> Window:
    """Choose what has not been asked for. The choice is made at the working rate."""
    if not context and decimation > 1:
        blocks, ahead = as_blocks(records, decimation), horizon and math.ceil(horizon / decimation)
        context = decimation * default_context(blocks, ahead, DECIMATED_PERIODS, shrink=7 / 8)
    return asked_window(context or default_context(records, horizon), horizon)


def default_context(
    records: Sequence[Array],
    horizon: int | None,
    periods: float = CONTEXT_PERIODS,
    shrink: float = 1 / 2,
) -> int:
    """Take a power of two that spans a few periods, and shrink it until the records afford it."""
    longest = max(records, key=len)
    wanted = np.clip(periods / max(_median_frequency(longest), 1e-6), *USUAL_CONTEXTS)
    usual = usual_length(records)
    most = min(sum(map(len, records)) / 15, MAX_CONTEXT_VALUES / longest.shape[1])
    context = int(2 ** round(math.log2(wanted)))
    while context > MIN_CONTEXT:
        if context <= most and least_record(asked_window(context, horizon)) <= usual:
            break
        context = int(shrink * context)
    return context


def usual_length(records: Sequence[Array]) -> int:
    """At least ¾ of the samples are in records of this length or longer."""
    lengths = np.sort([len(record) for record in records])
    return int(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 4)])


def _median_frequency(record: Array) -> float:
    """Find the frequency that halves the power. Each channel counts alike."""
    frequencies, power = periodogram(record[:65_536])
    cumulative = (power / np.maximum(power.sum(0), 1e-300)).sum(1).cumsum()
    return float(frequencies[np.searchsorted(cumulative, cumulative[-1] / 2)])


def periodogram(record: Array) -> tuple[Array, Array]:
    """Return the frequencies in cycles a sample, and each channel's power without its trend."""
    filled = pd.DataFrame(record).interpolate(limit_direction="both").fillna(0)
    signal = (filled - filled.mean()).to_numpy()
    time = np.linspace(-1, 1, len(signal))[:, None]
    detrended = signal - time * (time.T @ signal) / (time.T @ time)
    return np.fft.rfftfreq(len(signal)), abs(np.fft.rfft(detrended, axis=0)) ** 2


def asked_window(context: int, horizon: int | None) -> Window:
    return Window(context=context, horizon=horizon or min(context // 4, MAX_HORIZON))


def least_record(asked: Window) -> int:
    """Count the samples that a training window needs, whichever chunk is chosen."""
    longest_chunk = max(1, asked.context // CHUNKS_IN_CONTEXT)
    return asked.context + training_window(asked, longest_chunk).horizon


def training_window(asked: Window, chunk: int) -> Window:
    """Return whole chunks of context, and a future of at most two contexts.

    The state is found from what the past says about the future, so the future has a least length.
    """
    context = asked.context // chunk * chunk
    least = max(2 * chunk, context // 8)
    return Window(context=context, horizon=max(least, min(asked.horizon, 2 * context)))
