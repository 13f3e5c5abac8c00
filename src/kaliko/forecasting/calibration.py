"""The width of the band: the engine's own, scaled by how large its errors turn out to be.

The errors are known from two places. The fit measured them on held-out data. And at every few
samples of a context, the model makes a trial forecast of the samples that follow. The band takes a
weighted mean of both, so it follows the sea, a new vessel, or inputs that explain less than they
did.

Errors with the inputs known are of another kind than those without, so a model with inputs has two
kinds of trial. Arrays of errors are (..., kind, lead, channel).
"""

import math
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.engine import Engine, Origin
from kaliko.numerics.coverage import Z_90

TRIALS = 16  # in a context, at most
FIRST_BLOCKS = 16  # before a decimated model's first trial; its long context needs no long wait
PRIOR_TRIALS = 8.0  # the held-out errors count as so many trials
REFUTED = 1.3  # they count for less once the trials' errors are over so many times as large
MEAN_SIZE = math.sqrt(2 / math.pi)  # the mean absolute value of a standard normal
FARTHEST_STEERING = math.log(10)

Table = tuple[tuple[float, ...], ...]  # (kind, channel)


class Calibration(Settings):
    """The factors on an engine's band that the fit found on held-out data."""

    factors: Table  # on the engine's standard deviation, in the middle of the horizon
    slopes: Table  # the rise of their logarithm over the horizon
    corrections: Table  # on the whole band, so that it holds 90% once the trials have their say
    uses_trials: bool = True

    @classmethod
    def neutral(cls, is_input: np.ndarray, uses_trials: bool = True) -> Self:
        """Return the calibration whose factors are all one."""
        shape = (2 if is_input.any() else 1, len(is_input))
        ones, zeros = as_table(np.ones(shape)), as_table(np.zeros(shape))
        return cls(factors=ones, slopes=zeros, corrections=ones, uses_trials=uses_trials)

    def usual(self, leads: np.ndarray, horizon: int) -> Array:
        """Return the held-out errors' size at these leads, as a share of the engine's own."""
        share = np.minimum(leads / max(horizon - 1, 1), 1)[..., None, :, None] - 0.5
        return np.array(self.factors)[:, None] * np.exp(share * np.array(self.slopes)[:, None])


def recent_scale(errors: Array, stride: int) -> Array:
    """Weigh the trials' errors (..., trial, kind, lead, channel) against the usual ones.

    Both the errors and the result are in units of the usual. The errors' leads are `stride` apart,
    and the result has every lead.
    """
    present = errors >= 0
    total, count = errors.sum(-4, where=present) / MEAN_SIZE, present.sum(-4)
    prior = PRIOR_TRIALS * np.minimum(REFUTED * (count + 1) / (total + 1), 1) ** 2
    return np.exp(_pooling(errors.shape[-2], stride) @ np.log((total + prior) / (count + prior)))


class Trials(NamedTuple):
    """When trial forecasts are made: after `first` samples, and then at every `every`."""

    first: int
    every: int
    length: int  # samples that a trial forecasts
    number: int  # trials that end within one context
    stride: int  # samples between the leads whose errors count

    @classmethod
    def of(cls, engine: Engine, horizon: int, decimation: int) -> Self:
        context, least = engine.window.context, engine.trial_every
        settled = context / 4 if decimation == 1 else min(context / 4, FIRST_BLOCKS * decimation)
        first = engine.chunk * math.ceil(max(settled, engine.least_context) / engine.chunk)
        length = max(min(horizon, context // 2, context - first), 1)
        every = least * math.ceil(max(context / TRIALS, min(length, 4)) / least)
        return cls(first, every, length, max(context - first - length, 0) // every + 1, decimation)

    @property
    def leads(self) -> np.ndarray:
        return np.arange(0, self.length, self.stride)

    @property
    def origins(self) -> range:
        return range(self.first, self.first + self.number * self.every, self.every)


def trial_errors(
    origin: Origin, future: Array, is_input: np.ndarray, kinds: int, stride: int
) -> Array:
    """Forecast `future` (window, lead, channel), and divide the errors by the engine's band."""
    errors = []
    for kind in range(kinds):
        known = np.where(is_input, future, math.nan) if kind else None
        forecast = origin.forecast(future.shape[1], known)
        error, variance = (future - forecast.mean)[:, ::stride], forecast.variance[:, ::stride]
        errors.append(abs(error) / np.sqrt(variance))
        if kind:  # a known input has no error
            errors[-1][..., is_input] = math.nan
    return np.array(errors).swapaxes(0, 1)


def steered(steering: Array, errors: Array, step: float) -> Array:
    """Move the logarithm of a band's width towards holding 90% of the errors (..., lead, channel).

    The errors are in units of the band as it is. Each moves it by a bounded amount, so that a wild
    one cannot.
    """
    miss = ((errors > Z_90) - 0.1 * (errors >= 0)).sum(-2) / errors.shape[-2]
    return (steering + step * miss).clip(-FARTHEST_STEERING, FARTHEST_STEERING)


def as_table(values: Array) -> Table:
    return tuple(map(tuple, values.tolist()))


@cache
def _pooling(leads: int, stride: int) -> Array:
    """Errors at leads within a factor of about two are pooled. Each row has the sum one."""
    every = np.log(np.arange(1, leads * stride + 1))
    weights = np.exp(-2 * (every[:, None] - every[::stride]) ** 2 - every[::stride])
    return weights / weights.sum(1, keepdims=True)
