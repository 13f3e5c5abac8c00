"""The extended Kalman filter of the lifted engine, and its forecasts.

The state is the last few samples. They are measured without error, since the maps have learned
from noisy ones. So the covariance is zero, unless some of them are missing.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.lifted.dynamics import Dynamics, advanced
from kaliko.linear.filter import inverse_of_present

TINY = 1e-12  # a variance that keeps a covariance invertible
PATHS_AT_ONCE = 1000
FEWEST_PATHS = 100  # in a batch, so that its spread can be measured
NONLINEAR = 0.5  # a standard deviation from which paths keep their own spread, and not the band's


class LiftedBelief:
    """The law of the last few samples: their mean `past`, and their covariance `P`."""

    class State(SavedState):
        past: ArrayName
        P: ArrayName
        count: int

    def __init__(self, dynamics: Dynamics, past: Array, P: Array, count: int) -> None:
        """`past` is (window, lag · channel), newest first, and `count` the samples taken so far."""
        self.dynamics, self.past, self.P, self.count = dynamics, past, P, count

    @property
    def covariance(self) -> Array:
        return self.P + TINY * np.eye(self.P.shape[1])

    @property
    def expected(self) -> tuple[Array, Array]:
        mean, joint = self._predicted(None)
        return mean[0], np.sqrt(joint[0].diagonal()[: mean.shape[1]] + TINY)

    def _predicted(self, sample: Array | None) -> tuple[Array, Array]:
        """Return the next sample's mean, and its joint covariance with the past.

        Until the state is full of samples, the linear autoregression stands in for the map.
        """
        dynamics = self.dynamics
        if self.count < dynamics.lags:
            slope, noise = dynamics.linear[None, :-1], dynamics.linear_noise[None]
            return self.past @ slope[0] + dynamics.linear[-1], advanced(self.P, slope, noise)
        if sample is None:
            past, known, is_known = self.past, None, np.zeros(1, bool)
        else:
            past = np.broadcast_to(self.past, (len(sample), self.past.shape[1]))
            known, is_known = sample[:, None], np.isfinite(sample)
        mean = dynamics.rollout(dynamics.maps[:1], past, 1, known)[0, :, 0]
        rows = np.hstack([mean, past])
        slope, noise = dynamics.linearised(rows, is_known)
        misfits = dynamics.misfits(rows)
        return mean, advanced(self.P, slope, noise + misfits.mT @ misfits / misfits.shape[1])

    def after(self, sample: Array) -> "LiftedBelief":
        """Take one sample (channel), or one for each window."""
        sample = np.atleast_2d(sample)
        present = np.isfinite(sample)
        channels, size = sample.shape[1], self.past.shape[1]
        past = np.broadcast_to(self.past, (len(sample), size))
        if present.all() and not self.P.any():
            row = np.hstack([sample, past])
            return LiftedBelief(self.dynamics, row[:, :size], self.P, self.count + 1)
        mean, joint = self._predicted(sample)
        cross = joint[:, :channels]
        precision, _ = inverse_of_present(cross[:, :, :channels] + TINY * np.eye(channels), present)
        gain = precision @ cross
        row = np.hstack([np.broadcast_to(mean, sample.shape), past])
        row = row + (np.nan_to_num(sample - mean)[:, None] @ gain)[:, 0]
        row[:, :channels] = np.where(present, sample, row[:, :channels])
        unknown = np.hstack([~present, np.ones((len(sample), size), bool)])
        P = (joint - cross.mT @ gain) * unknown[:, None] * unknown[:, :, None]
        P = (P + P.mT)[:, :size, :size] / 2
        return LiftedBelief(self.dynamics, row[:, :size], P, self.count + 1)

    def forecast(self, horizon: int, known: Array | None = None) -> "LiftedFuture":
        return LiftedFuture(self, horizon, known)


class LiftedFuture:
    """The mean is that of the maps' rollouts. The variance is the filter's along the best map's,
    plus the maps' disagreement. Known inputs act only on the samples from their own onwards.
    """

    def __init__(self, belief: LiftedBelief, horizon: int, known: Array | None) -> None:
        self.belief, self.dynamics, self.horizon = belief, belief.dynamics, horizon
        self.known = known
        self.rollouts = self.dynamics.rollout(self.dynamics.maps, belief.past, horizon, known)
        self.mean = self.rollouts.mean(0)

    @cached_property
    def variance(self) -> Array:
        dynamics, P = self.dynamics, self.belief.P
        windows, horizon, channels = self.mean.shape
        series = np.hstack([self.rollouts[0, :, ::-1].reshape(windows, -1), self.belief.past])
        rows = sliding_window_view(series, channels + P.shape[1], 1)[:, ::channels][:, ::-1].copy()
        is_known = np.zeros(1, bool) if self.known is None else np.isfinite(self.known)
        slopes, noises = dynamics.linearised(rows, is_known)
        misfits = dynamics.misfits(rows)
        variance = np.empty_like(self.mean)
        # A wrong weight is wrong at every step, so its errors add up faster than those of noise.
        drift = np.zeros((windows, misfits.shape[2], P.shape[1]))
        for step in range(horizon):
            joint = advanced(P, slopes[:, step], noises[:, step])
            variance[:, step] = joint.diagonal(0, 1, 2)[:, :channels]
            P = joint[:, :-channels, :-channels]
            misfit = misfits[:, step] + drift @ slopes[:, step]
            misfits[:, step] = np.minimum(np.maximum(misfit, -2), 2)  # quicker than `clip`
            drift = np.concatenate([misfits[:, step], drift[..., :-channels]], -1)
        variance = variance.clip(TINY) + np.mean(misfits**2, axis=2) + self.rollouts.var(0)
        novelty = dynamics.novelty(rows[:, 0])
        if novelty.any():
            # Beyond the data, all that the lift adds to a linear forecast is uncertain.
            added = self.mean - dynamics.rollout([], self.belief.past, horizon, self.known)[0]
            variance += (novelty[:, None, None] * added) ** 2
        return variance

    def deviations(
        self, std: Array, channels: np.ndarray, count: int, seed: int
    ) -> Iterator[Array]:
        """Each path goes through one of the maps, with shocks that are scaled as the band is.

        Where the band is narrow the errors are nearly linear, and the paths are given its spread.
        """
        dynamics, rng = self.dynamics, np.random.default_rng(seed)
        shocks = _root(dynamics.innovations) * np.median(std / np.sqrt(self.variance[0]), axis=0)
        past = self.belief.past[:1]
        known = None if self.known is None else self.known[:1]
        size = min(PATHS_AT_ONCE, max(2**22 // std.size, FEWEST_PATHS))
        for first in range(0, count, size):
            batch = max(min(size, count - first), FEWEST_PATHS)
            shape = len(dynamics.maps), math.ceil(batch / len(dynamics.maps))
            starts = past + rng.normal(size=(*shape, past.shape[1])) @ _root(self.belief.P[0])
            drawn = rng.normal(size=(*shape, *std.shape)) @ shocks
            by_map = dynamics.rollout(dynamics.maps, starts, self.horizon, known, drawn)
            deviations = rng.permutation(np.concatenate(by_map))[:size] - self.mean[0]
            spread = np.sqrt(np.mean(deviations**2, axis=0) + TINY)
            deviations *= (std / spread) ** (1 - np.maximum(std, spread) / NONLINEAR).clip(0)
            yield deviations[: count - first, :, channels]


def _root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))).T
