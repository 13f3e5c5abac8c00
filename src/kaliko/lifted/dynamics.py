"""The dynamics that the lifted engine filters and rolls out.

Inputs that are not known follow a linear autoregression. The outputs follow any of a few lifted
maps, which agree near the training data and part ways far from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.lifted.regression import Map

WIDEST = 4.0  # the largest variance of a linearised forecast; the data has size one
TINY = 1e-12  # a variance that keeps a covariance invertible
UNBOUNDED = np.array([[-1e6], [1e6]])


class Dynamics(NamedTuple):
    """All that a lifted model needs to filter and to forecast. Its fields name a file's arrays."""

    maps: list[Map]  # the best first
    is_input: np.ndarray
    noise: Array  # the covariance of the best map's errors
    weight_errors: Array  # draws from the posterior of that map's weights, in units of its noise
    reach: float  # the `Kernel.distance` within which nine tenths of its training data lie
    bounds: Array  # (2, channel), which no map's forecast leaves
    linear: Array  # the autoregression of every channel, on the past and a 1
    linear_noise: Array
    prior_mean: Array  # of the past
    prior: Array  # the covariance of the past

    @property
    def lags(self) -> int:
        return len(self.prior_mean) // len(self.is_input)

    @property
    def drifting(self) -> np.ndarray:
        return self.bounds[1] >= UNBOUNDED[1]

    @property
    def innovations(self) -> Array:
        """The covariance of the shocks: the inputs' own, and the outputs' once those are known."""
        covariance = self.linear_noise * np.outer(self.is_input, self.is_input)
        covariance[np.ix_(~self.is_input, ~self.is_input)] = self.noise
        return covariance

    def rollout(
        self,
        maps: Sequence[Map],
        past: Array,
        horizon: int,
        known: Array | None,
        shocks: Array | None = None,
    ) -> Array:
        """Forecast (map, window, step, channel), with the inputs too where they are not `known`.

        Without any map, the linear autoregression forecasts every channel. Only what the maps
        forecast is clipped.
        """
        given = np.zeros((past.shape[-2], horizon, len(self.is_input)))
        given += np.nan if known is None else known
        lifted = ~self.is_input if maps else np.zeros_like(self.is_input)
        linear = self.linear if np.isnan(given[..., ~lifted]).any() else None
        bounds = np.where(lifted, self.bounds, UNBOUNDED)
        return rollout(maps, bounds, lifted, past, given, shocks, linear)

    def errors(self, rows: Array) -> Array:
        """Return the best map's errors (..., output) at these rows, in units of its noise."""
        measured = rows[..., : len(self.is_input)][..., ~self.is_input]
        return (measured - self.maps[0](rows)) / np.sqrt(self.noise.diagonal())

    def is_clipped(self, samples: Array) -> np.ndarray:
        """Say which of these samples (..., channel) have a value at a bound, or beyond it."""
        return ((samples <= self.bounds[0]) | (samples >= self.bounds[1])).any(-1)

    def linearised(self, rows: Array, is_known: np.ndarray) -> tuple[Array, Array]:
        """Linearise the best map along rows (..., row), and return the slope and the noise.

        A sample's error is the past's error times the slope, plus that noise.
        """
        best, channels, outputs = self.maps[0], len(self.is_input), ~self.is_input
        jacobian = best.jacobian(rows)
        if outputs.all():
            return jacobian[..., channels:, :], np.tile(self.noise, (*rows.shape[:-1], 1, 1))
        # How the errors of the inputs that are not known reach each channel.
        passed = np.zeros((*rows.shape[:-1], channels, channels)) + np.eye(channels)
        passed[..., outputs] = jacobian[..., :channels, :]
        passed *= (self.is_input & ~is_known)[..., None]
        slope = self.linear[:-1] @ passed
        noise = passed.mT @ self.linear_noise @ passed
        slope[..., outputs] += jacobian[..., channels:, :]
        return slope, noise + self.innovations * np.outer(outputs, outputs)

    def novelty(self, rows: Array) -> Array:
        """Say how far each row is beyond the training data, from 0 to 1 for its whole spread."""
        best = self.maps[0]
        return (best.kernel.distance(rows @ best.selection) - self.reach).clip(0, 1)

    def misfits(self, rows: Array) -> Array:
        """Draw what the best map may have wrong at rows (..., row), as (..., draw, channel).

        The draws are from the posterior of its weights, so they are large far from the data.
        """
        best = self.maps[0]
        states = rows @ best.selection
        ones = np.ones_like(states[..., :1])
        regressors = np.concatenate([ones, states, best.kernel(states)], -1)
        drawn = (regressors @ self.weight_errors).reshape(*rows.shape[:-1], -1, len(self.noise))
        return drawn @ np.linalg.cholesky(self.noise).T @ np.eye(len(self.is_input))[~self.is_input]


def rollout(
    maps: Sequence[Map],
    bounds: Array,
    outputs: np.ndarray,
    past: Array,
    given: Array,
    shocks: Array | None = None,
    linear: Array | None = None,
) -> Array:
    """Run each map on its own outputs, lifting them again at every step.

    `given` (window, step, channel) has the inputs. Where it has NaN, `linear` forecasts them.
    The result is (map, window, step, channel), and `past` and `shocks` may have such a first axis.
    """
    windows, horizon, channels = given.shape
    size = past.shape[-1]
    series = np.empty((max(len(maps), 1), windows, horizon * channels + size))  # newest first
    series[..., :-size] = np.where(outputs, 0, given)[:, ::-1].reshape(windows, -1)
    series[..., -size:] = past
    columns = slice(None) if outputs.all() else outputs
    for step, first in enumerate(range((horizon - 1) * channels, -1, -channels)):
        rows = series[..., first : first + channels + size]
        sample = rows[..., :channels]  # a view, so that writing to it extends the series
        if linear is not None:
            guess = rows[..., channels:] @ linear[:-1] + linear[-1]
            if shocks is not None:
                guess += shocks[..., step, :]
            np.copyto(sample, guess, where=np.isnan(sample))
        if maps:
            sample[..., columns] = [map_(row) for map_, row in zip(maps, rows, strict=True)]
        if shocks is not None:
            sample[..., columns] += shocks[..., step, columns]
        np.minimum(np.maximum(sample, bounds[0], out=sample), bounds[1], out=sample)
    return series[..., :-size].reshape(-1, *given.shape)[:, :, ::-1]


def bounds_around(samples: Array, drifting: np.ndarray) -> Array:
    """Return twice the range of each channel, about its middle. A drifting channel has no limit."""
    low, high = np.fmin.reduce(samples), np.fmax.reduce(samples)
    return np.where(drifting, UNBOUNDED, [1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low])


def advanced(P: Array, slope: Array, noise: Array, widest: Array | float = WIDEST) -> Array:
    """Return the covariance (window, row, row) of the next sample and the past, from the past's."""
    channels = noise.shape[-1]
    cross = P @ slope
    own = slope.mT @ cross + noise
    if ((variances := own.diagonal(0, 1, 2)) > widest).any():
        shrink = np.sqrt(widest / np.maximum(variances, widest))[:, None]
        cross, own = cross * shrink, own * shrink * shrink.mT
    joint = np.empty((len(cross), channels + P.shape[1], channels + P.shape[1]))
    joint[:, :channels, :channels] = own
    joint[:, :channels, channels:] = cross.mT
    joint[:, channels:, :channels] = cross
    joint[:, channels:, channels:] = P
    return joint
