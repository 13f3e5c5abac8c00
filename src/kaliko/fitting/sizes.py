"""The context and the published method's sizes, chosen from the data."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.signal import detrend, periodogram

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting.limits import MAX_CONTEXT_VALUES, MIN_CONTEXT
from kaliko.model.settings import ModelSettings

CONTEXT_PERIODS = 4
USUAL_CONTEXTS = (64, 256)
CHUNKS_IN_CONTEXT = 8  # at least
TRAINING_MS = 120_000  # what the published method's default number of steps should cost on one core


def default_context(records: Sequence[Array], horizon: int | None) -> int:
    """A power of two that spans a few typical periods, and that the records can afford."""
    longest = max(records, key=len)
    signal = pd.DataFrame(longest[:65_536]).interpolate(limit_direction="both").fillna(0)
    frequency, power = periodogram(detrend(signal - signal.mean(), axis=0), axis=0)
    cumulative = (power / np.maximum(power.sum(0), 1e-300)).sum(1).cumsum()
    median = frequency[np.searchsorted(cumulative, cumulative[-1] / 2)]
    wanted = np.clip(CONTEXT_PERIODS / max(median, 1e-6), *USUAL_CONTEXTS)

    lengths = np.sort([len(record) for record in records])
    usual = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 4)]  # ¾ of samples or more
    most = min(lengths.sum() / 15, MAX_CONTEXT_VALUES / longest.shape[1])
    context = int(2 ** round(math.log2(wanted)))
    while context > MIN_CONTEXT and (
        context > most or least_record(asked_window(context, horizon)) > usual
    ):
        context //= 2
    return context


def asked_window(context: int, horizon: int | None) -> Window:
    return Window(context=context, horizon=int(horizon or context // 4))


def least_record(asked: Window) -> int:
    """The samples that a training window needs, whichever chunk is chosen."""
    longest_chunk = max(1, asked.context // CHUNKS_IN_CONTEXT)
    return asked.context + training_window(asked, longest_chunk).horizon


def training_window(asked: Window, chunk: int) -> Window:
    """Whole chunks of context, and a future of at most two contexts.

    The start finds the state from what the past says about the future, so that has a least length.
    """
    context = asked.context // chunk * chunk
    least = max(2 * chunk, context // 8)
    return Window(context=context, horizon=max(least, min(asked.horizon, 2 * context)))


def published_settings(asked: Window, channels: int) -> ModelSettings:
    chunk, latent = max(1, asked.context // 8), min(max(8, channels), 16)
    return ModelSettings(n_delays=4, chunk=chunk, latent=latent, learning_rate=0.03)


def published_steps(settings: ModelSettings, window: Window) -> int:
    """From a rough model of a step's cost, not from a clock, so that a fit can be repeated."""
    size = settings.n_delays * settings.latent
    step_ms = window.length / settings.chunk * (1.5 + 3.84 * (size / 32) ** 2)
    return int(np.clip(TRAINING_MS / step_ms, 500, 2000))
