"""The context and the training window, chosen from the data."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting.size_limits import MAX_CONTEXT_VALUES, MIN_CONTEXT

CONTEXT_PERIODS = 4
USUAL_CONTEXTS = (64, 256)
CHUNKS_IN_CONTEXT = 8  # at least


def default_context(records: Sequence[Array], horizon: int | None) -> int:
    """Choose a power of two that spans a few typical periods, and that the records can afford."""
    longest = max(records, key=len)
    wanted = np.clip(CONTEXT_PERIODS / max(_median_frequency(longest), 1e-6), *USUAL_CONTEXTS)
    lengths = np.sort([len(record) for record in records])
    # At least ¾ of the samples are in records of the usual length or longer.
    usual = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 4)]
    most = min(lengths.sum() / 15, MAX_CONTEXT_VALUES / longest.shape[1])
    context = int(2 ** round(math.log2(wanted)))
    while context > MIN_CONTEXT:
        if context <= most and least_record(asked_window(context, horizon)) <= usual:
            break
        context //= 2
    return context


def _median_frequency(record: Array) -> float:
    """Find the frequency, in cycles a sample, that halves the power. Each channel counts alike."""
    filled = pd.DataFrame(record[:65_536]).interpolate(limit_direction="both").fillna(0)
    signal = (filled - filled.mean()).to_numpy()
    time = np.linspace(-1, 1, len(signal))[:, None]
    detrended = signal - time * (time.T @ signal) / (time.T @ time)
    power = abs(np.fft.rfft(detrended, axis=0)) ** 2
    cumulative = (power / np.maximum(power.sum(0), 1e-300)).sum(1).cumsum()
    return float(np.fft.rfftfreq(len(signal))[np.searchsorted(cumulative, cumulative[-1] / 2)])


def asked_window(context: int, horizon: int | None) -> Window:
    return Window(context=context, horizon=int(horizon or context // 4))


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
