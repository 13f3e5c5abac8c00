"""The extended Kalman filter of the lifted engine.

The state is the last few samples. They are measured without error, since the maps have learned
from noisy ones. So the covariance is zero, unless some of them are missing.
"""

import math
from functools import cached_property

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.lifted.dynamics import TINY, Dynamics, advanced
from kaliko.lifted.future import LiftedFuture
from kaliko.linear.filter import kalman_gain

REMEMBERED = 32  # errors of one step
FEWEST_PAIRS = 6  # of those errors; where there are fewer, the rest count as zero
LARGEST_ERROR = 8.0  # that counts, so that one spike does not pass for a bias
CHANCE = 2.0  # the mean product of successive errors that a sound model may show


class LiftedBelief:
    """The law of the last few samples: their mean `past`, and their covariance `P`."""

    class State(SavedState):
        past: ArrayName
        P: ArrayName
        count: int
        errors: ArrayName

    def __init__(
        self, dynamics: Dynamics, past: Array, P: Array, count: int, errors: Array
    ) -> None:
        """`past` is (window, lag · channel), newest first, and `count` the samples taken so far.

        `errors` (window, sample, output) are the latest errors of one step, newest first, in units
        of their standard deviation. NaN stands for one that is not known.
        """
        self.dynamics, self.past, self.P, self.count = dynamics, past, P, count
        self.errors = errors

    @classmethod
    def prior(cls, dynamics: Dynamics) -> "LiftedBelief":
        errors = np.full((1, REMEMBERED, len(dynamics.noise)), math.nan)
        return cls(dynamics, dynamics.prior_mean[None], dynamics.prior[None], 0, errors)

    @cached_property
    def bias(self) -> Array:
        """The variance (window, output) of the part of the errors that lasts from step to step.

        A sound model's errors are white, so this is zero unless the motion follows another law.
        """
        errors = self.errors.clip(-LARGEST_ERROR, LARGEST_ERROR)
        products = errors[:, 1:] * errors[:, :-1]
        is_known = ~np.isnan(products)
        mean = products.sum(1, where=is_known) / np.maximum(is_known.sum(1), FEWEST_PAIRS)
        return np.maximum(mean - CHANCE, 0) * self.dynamics.noise.diagonal()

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
            errors = self.dynamics.errors(row)
            return self._followed_by(row[:, :size], self.P, self.count + 1, errors[:, None])
        mean, joint = self._predicted(sample)
        cross = joint[:, :channels]
        gain, *_ = kalman_gain(cross[:, :, :channels] + TINY * np.eye(channels), cross, present)
        row = np.hstack([np.broadcast_to(mean, sample.shape), past])
        row = row + (np.nan_to_num(sample - mean)[:, None] @ gain)[:, 0]
        row[:, :channels] = np.where(present, sample, row[:, :channels])
        unknown = np.hstack([~present, np.ones((len(sample), size), bool)])
        P = (joint - cross.mT @ gain) * unknown[:, None] * unknown[:, :, None]
        P = (P + P.mT)[:, :size, :size] / 2
        errors = (sample - mean) / np.sqrt(cross.diagonal(0, 1, 2) + TINY)
        is_of_map = self.count >= self.dynamics.lags
        errors = np.where(is_of_map, errors[:, ~self.dynamics.is_input], math.nan)
        return self._followed_by(row[:, :size], P, self.count + 1, errors[:, None])

    def skipped_to(self, contexts: Array) -> "LiftedBelief":
        """Take the rest of these contexts at once. They must end in a state without a gap."""
        lags, end = self.dynamics.lags, contexts.shape[1]
        backwards = contexts[:, ::-1]
        new = np.arange(min(end - max(self.count, lags), REMEMBERED))
        rows = backwards[:, new[:, None] + np.arange(lags + 1)]
        rows = rows.reshape(*rows.shape[:2], (lags + 1) * contexts.shape[2])
        past = backwards[:, :lags].reshape(len(contexts), -1)
        return self._followed_by(past, 0 * self.P[:1], end, self.dynamics.errors(rows))

    def _followed_by(self, past: Array, P: Array, count: int, new_errors: Array) -> "LiftedBelief":
        errors, new = np.empty((len(past), *self.errors.shape[1:])), new_errors.shape[1]
        errors[:, :new], errors[:, new:] = new_errors, self.errors[:, : REMEMBERED - new]
        return LiftedBelief(self.dynamics, past, P, count, errors)

    def forecast(self, horizon: int, known: Array | None = None) -> LiftedFuture:
        return LiftedFuture(self, horizon, known)
