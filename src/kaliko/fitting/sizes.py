"""Choosing every size from the data, so that the user chooses none."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import detrend, periodogram

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting.limits import MAX_CONTEXT_VALUES, MIN_CONTEXT
from kaliko.model.settings import ModelSettings

CONTEXT_PERIODS = 4
USUAL_CONTEXTS = (64, 256)
LATENTS = (2, 4, 8, 16, 24, 32, 48, 64)
MEMBERS = (1, 2, 4, 8, 16)
CHUNKS_IN_CONTEXT = (8, 16, 32)
WIDEST_REGRESSION = 1024  # inputs of the start's regression
START_VALUES = 25_000_000  # in the windows of one start
WORTHWHILE = 0.995  # a larger model must leave at most this share of the error
TRAINING_MS = 60_000  # what the default number of steps should cost on one core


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
    longest_chunk = max(1, asked.context // min(CHUNKS_IN_CONTEXT))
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


def plus_settings(
    asked: Window, channels: int, samples: int, error: Callable[[ModelSettings], float]
) -> ModelSettings:
    """Grow the latent, shorten the chunk, then grow the bank, while validation `error` falls."""
    chunks = sorted({max(1, asked.context // count) for count in CHUNKS_IN_CONTEXT}, reverse=True)
    best = ModelSettings(
        n_delays=1,
        chunk=chunks[0],
        latent=LATENTS[0],
        decoder="linear",
        subspace_start=True,
        start_windows=START_VALUES // (training_window(asked, chunks[0]).length * channels),
        filter_weight=0.0,
        replay_weight=0.0,
        forecast_weight=0.3,
        likelihood_weight=1.0,
        learning_rate=0.01,
    )
    error = cache(error)
    members = [count for count in MEMBERS if count == 1 or count * 5 * asked.context <= samples]
    for key, values in (("latent", LATENTS), ("chunk", chunks), ("members", members)):
        misses = 0
        for value in values[1:]:
            trial = best.model_copy(update={key: value})
            inputs = asked.context // trial.chunk * min(trial.latent, trial.chunk * channels)
            if misses == 2 or inputs > WIDEST_REGRESSION:
                break
            better = error(trial) < WORTHWHILE * error(best)
            best, misses = (trial, 0) if better else (best, misses + 1)
    return best


def default_steps(settings: ModelSettings, window: Window, batch: int, gaps: bool) -> int:
    """From a rough model of a step's cost, not from a clock, so that a fit can be repeated."""
    size = settings.n_delays * settings.latent
    covariances = settings.members * (batch if gaps or settings.decoder != "linear" else 1)
    step_ms = window.length / settings.chunk * (1.5 + 0.12 * covariances * (size / 32) ** 2)
    if not settings.subspace_start:  # a random start has all its way to go
        return int(np.clip(2 * TRAINING_MS / step_ms, 500, 2000))
    return int(np.clip(TRAINING_MS / step_ms, 20, 1500))
