"""A vector autoregression from sums of lagged products, which can be added up and forgotten.

xₜ = pₜ W + c + eₜ, where the past pₜ = (xₜ₋₁, xₜ₋₂, …) is one row, newest first. A *drifting*
channel is measured from its own last value, so that the fit holds at any level.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular
from scipy.special import softmax

from kaliko.conventions.forecaster import Array

FLOOR = 1e-10  # on variances, so that noise-free data leaves them invertible; the data has size one
ROWS_AT_ONCE = 4096


class Moments(NamedTuple):
    """The mean and the covariance of the rows (xₜ, pₜ)."""

    mean: Array
    covariance: Array  # about that mean
    drifting: np.ndarray  # for each channel

    @property
    def channels(self) -> int:
        return len(self.drifting)

    def up_to(self, lags: int) -> Self:
        size = (lags + 1) * self.channels
        return self._replace(mean=self.mean[:size], covariance=self.covariance[:size, :size])

    def regression(self) -> tuple[Array, Array]:
        """Return the past's covariance with itself, and with the sample."""
        past = self.covariance[self.channels :]
        return past[:, self.channels :], past[:, : self.channels]


class Products(NamedTuple):
    """Sums over rows (xₜ, pₜ)."""

    gram: Array
    total: Array
    rows: float

    @classmethod
    def of(cls, record: Array, order: int, drifting: np.ndarray, wanted: np.ndarray) -> Self:
        """Sum the rows of a record (sample, channel) that are `wanted` and have a whole past."""
        size = (order + 1) * record.shape[1]
        gram, total = np.zeros((size, size)), np.zeros(size)
        times = np.flatnonzero(wanted[order:])
        for first in range(0, len(times), ROWS_AT_ONCE):
            windows = sliding_window_view(record, order + 1, axis=0).mT[:, ::-1]
            rows = windows[times[first : first + ROWS_AT_ONCE]]
            if drifting.any():
                rows = rows - drifting * rows[:, 1:2]
            rows = rows.reshape(-1, size)
            gram, total = gram + rows.T @ rows, total + rows.sum(0)
        return cls(gram, total, len(times))

    @classmethod
    def sum(cls, parts: Iterable[Self]) -> Self:
        return reduce(lambda total, part: total.plus(part), parts)

    def plus(self, other: Self, weight: float = 1.0) -> Self:
        """Return `weight` times these sums, plus the other's."""
        return type(self)(
            weight * self.gram + other.gram,
            weight * self.total + other.total,
            weight * self.rows + other.rows,
        )

    def about(self, mean: Array) -> Array:
        """Return the mean product of the rows' differences from `mean`."""
        rows = max(self.rows, 1)
        own = self.total / rows
        return self.gram / rows - np.outer(own, own) + np.outer(own - mean, own - mean)

    def moments(self, drifting: np.ndarray, trend: bool = False) -> Moments:
        """Without a `trend`, a drifting channel's mean step is taken to be zero."""
        kept = np.tile(~drifting | trend, len(self.total) // len(drifting))
        mean = kept * self.total / max(self.rows, 1)
        return Moments(mean, self.about(mean), drifting)


class Autoregression(NamedTuple):
    """A fitted autoregression. Its arrays may have further axes in front, for several fits."""

    weights: Array  # W, as (lag · channel, channel)
    constant: Array  # c
    noise: Array  # the covariance of e

    @classmethod
    def of(cls, relative: Array, moments: Moments) -> Self:
        """Complete a fit from its `relative` weights, which act on the rows of `Products`."""
        *fits, size, channels = relative.shape
        mean, covariance, drifting = moments.up_to(size // channels)
        identity = np.broadcast_to(np.eye(channels), (*fits, channels, channels))
        to_error = np.concatenate([identity, -relative], axis=-2)
        over_lags = relative.reshape(*fits, -1, channels, channels).sum(-3)
        weights = relative.copy()
        weights[..., :channels, :] += drifting[:, None] * (identity - over_lags)
        noise = to_error.mT @ covariance @ to_error + FLOOR * identity
        return cls(weights, mean @ to_error, noise)

    @property
    def affine(self) -> Array:
        """W with c as a last row: the map from a past that ends in a 1."""
        return np.concatenate([self.weights, self.constant[..., None, :]], axis=-2)


def ridge_path(moments: Moments, penalties: Array) -> Array:
    """Return the weights (penalty, lag · channel, channel) for each penalty on their squares."""
    past, cross = moments.regression()
    variances, directions = np.linalg.eigh(past)
    penalised = variances.clip(0)[:, None] + penalties[:, None, None]
    return directions @ (directions.T @ cross / penalised)


def by_aic(moments: Moments, count: float) -> Array:
    """Return the least-squares weights, averaged over the orders by Akaike's criterion.

    One Cholesky factor gives every order: it makes each lag independent of the newer ones.
    """
    past, cross = moments.regression()
    channels = moments.channels
    jitter = FLOOR * max(1.0, past.diagonal().max())
    factor = np.linalg.cholesky(past + jitter * np.eye(len(past)))
    independent = solve_triangular(factor, cross, lower=True)
    by_lag = independent.reshape(-1, channels, channels)
    noise = moments.covariance[:channels, :channels] - np.cumsum(by_lag.mT @ by_lag, axis=0)
    log_det = np.log(np.linalg.eigvalsh(noise).clip(jitter)).sum(1)

    inputs = channels * np.arange(1, len(by_lag) + 1)
    spare = np.maximum(count - inputs - channels - 1, 1e-9)  # the correction for few rows
    criterion = count * (log_det + channels * (count + inputs) / spare)
    kept = softmax(-criterion / (2 * channels**2))[::-1].cumsum()[::-1]  # P(order ≥ lag)
    lags = int((kept > 1e-3).sum()) * channels
    tapered = (independent * kept.repeat(channels)[:, None])[:lags]
    return solve_triangular(factor[:lags, :lags].T, tapered)


def future_maps(affine: Array, leads: Sequence[int]) -> Array:
    """Return the maps (..., past, lead, channel) from the past and a 1 to these rising leads."""
    channels = affine.shape[-1]
    maps, ahead = [], affine
    for lead in range(1, leads[-1] + 1):
        if lead in leads:
            maps.append(ahead)
        newest, older = ahead[..., :channels, :], ahead[..., channels:, :]
        ahead = affine @ newest
        ahead[..., : -channels - 1, :] += older[..., :-1, :]
        ahead[..., -1, :] += older[..., -1, :]
    return np.stack(maps, axis=-2)


def pasts(contexts: Array, size: int) -> Array:
    """Return the first `size` values of the past after each context (window, sample, channel).

    A context that is too short is padded with its first sample.
    """
    older = max(size // contexts.shape[2] - contexts.shape[1], 0)
    padded = np.pad(contexts, ((0, 0), (older, 0), (0, 0)), "edge") if older else contexts
    return padded[:, ::-1].reshape(len(contexts), -1)[:, :size]


def forecast(affine: Array, contexts: Array, horizon: int, known: Array | None = None) -> Array:
    """Forecast (window, sample, channel). Where `known` is not NaN, it replaces the forecast."""
    weights, constant = affine[:-1], affine[-1]
    size, channels = weights.shape
    windows = len(contexts)
    series = np.hstack([np.empty((windows, horizon * channels)), pasts(contexts, size)])
    for step, end in enumerate(range(horizon * channels, 0, -channels)):
        sample = series[:, end : end + size] @ weights + constant
        if known is not None:
            sample = np.where(np.isnan(known[:, step]), sample, known[:, step])
        series[:, end - channels : end] = sample
    return series[:, : horizon * channels].reshape(windows, horizon, channels)[:, ::-1]
