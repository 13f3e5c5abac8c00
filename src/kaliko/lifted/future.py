"""The law of a lifted model's next samples: its mean, its band and its paths.

The mean is clipped to twice each channel's range in training, unless the channel drifts. The
variance is the sum of:

- the filter's variance, the uncertainty of the weights, and the disagreement among the maps;
- a bias that adds up over the steps, if the last 32 one-step errors are large and keep their sign;
- the square of what the lift adds to a linear forecast, far from the training data, and of what the
  clip removes.

Sample paths go through the maps, and are then given the band's normal law at each step, in the same
order. Only where the band is wide and the state is familiar do they keep their own law, so that
they can end at different attractors.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.lifted.dynamics import TINY, WIDEST, advanced
from kaliko.linear.future import check_paths
from kaliko.numerics.ranks import FEWEST_PATHS, normal_scores

if TYPE_CHECKING:
    from kaliko.lifted.filter import LiftedBelief

PATHS_AT_ONCE = 1000
NONLINEAR = 0.5  # a standard deviation from which paths keep their own law, and not the band's
FOREIGN = 0.5  # a novelty that hardly a forecast of the training data reaches


class LiftedFuture:
    """The mean is that of the maps' rollouts. Known inputs act only from their own sample onwards.

    Its error has two parts: the one that the maps model, and the doubts about the maps themselves.
    """

    def __init__(self, belief: "LiftedBelief", horizon: int, known: Array | None) -> None:
        self.belief, self.dynamics, self.horizon = belief, belief.dynamics, horizon
        self.known = known
        self.rollouts = self.dynamics.rollout(self.dynamics.maps, belief.past, horizon, known)
        self.mean = self.rollouts.mean(0)

    @cached_property
    def variance(self) -> Array:
        return self._modelled + sum(doubt**2 for doubt in self._doubts)

    @cached_property
    def _rows(self) -> Array:
        """The rows (window, step, row) along the best map's rollout."""
        past, channels = self.belief.past, self.mean.shape[2]
        series = np.hstack([self.rollouts[0, :, ::-1].reshape(len(past), -1), past])
        firsts = channels * np.arange(self.horizon)[::-1, None]
        return series.take(firsts + np.arange(channels + past.shape[1]), axis=1)

    @cached_property
    def _novelty(self) -> Array:
        """That of the first row, or of a foreign one on the way, as (window, step, 1)."""
        novelty = self.dynamics.novelty(self._rows)
        novelty[:, 1:] *= novelty[:, 1:] > FOREIGN
        return np.maximum.accumulate(novelty, axis=1)[..., None]

    @cached_property
    def _is_outside(self) -> np.ndarray:
        """Whether each window's last samples are themselves out of bounds."""
        samples = self.belief.past.reshape(len(self.mean), self.dynamics.lags, -1)
        return np.asarray(self.dynamics.is_clipped(samples).any(1))

    @cached_property
    def _modelled(self) -> Array:
        """The variance of the filter and of the weights, plus the maps' disagreement."""
        dynamics, P = self.dynamics, self.belief.P
        windows, horizon, channels = self.mean.shape
        is_known = np.zeros(1, bool) if self.known is None else np.isfinite(self.known)
        slopes, noises = dynamics.linearised(self._rows, is_known)
        if (bias := self.belief.bias).any():
            # Errors that last add up to a variance of k² over k steps, which is the sum of 2j + 1.
            outputs = np.flatnonzero(~dynamics.is_input)
            noises[..., outputs, outputs] += (2 * np.arange(horizon)[:, None] + 1) * bias[:, None]
        misfits = dynamics.misfits(self._rows)
        variance = np.empty_like(self.mean)
        # A wrong weight is wrong at every step, so its errors add up faster than those of noise.
        drift = np.zeros((windows, misfits.shape[2], P.shape[1]))
        widest = WIDEST * (1 + np.outer(np.arange(horizon), dynamics.drifting))  # a level wanders
        for step, most in enumerate(np.sqrt(widest)):
            joint = advanced(P, slopes[:, step], noises[:, step], widest[step])
            variance[:, step] = joint.diagonal(0, 1, 2)[:, :channels]
            P = joint[:, :-channels, :-channels]
            misfit = misfits[:, step] + drift @ slopes[:, step]
            misfits[:, step] = np.minimum(np.maximum(misfit, -most), most)  # quicker than `clip`
            drift = np.concatenate([misfits[:, step], drift[..., :-channels]], -1)
        return variance.clip(TINY) + np.mean(misfits**2, axis=2) + self.rollouts.var(0)

    @cached_property
    def _doubts(self) -> list[Array]:
        """Changes (window, step, channel) to the mean, each of which is one standard deviation.

        Beyond the data, all that the lift adds to a linear forecast is in doubt. So is all that the
        clip has taken from the mean so far.
        """
        dynamics, doubts = self.dynamics, []
        if self._novelty.any():
            added = self.mean - dynamics.rollout([], self.belief.past, self.horizon, self.known)[0]
            added[:, 1:] = self._capped(added[:, 1:])  # the first step's band must reach the data
            doubts.append(self._novelty * added)
        if dynamics.is_clipped(self.rollouts[0]).any():
            taken, outputs = np.zeros_like(self.mean), ~dynamics.is_input
            taken[..., outputs] = dynamics.maps[0](self._rows) - self.rollouts[0][..., outputs]
            doubts.append(self._capped(np.maximum.accumulate(abs(taken), axis=1)))
        return doubts

    def _capped(self, doubt: Array) -> Array:
        """Stop a doubt at the training range, in the windows that are out of bounds.

        Larger errors then show in the trials, which widen the band and make the status unreliable.
        """
        most = np.ptp(self.dynamics.bounds, axis=0) / 2
        return np.where(self._is_outside[:, None, None], doubt.clip(-most, most), doubt)

    def deviations(
        self, std: Array, channels: np.ndarray, count: int, seed: int
    ) -> Iterator[Array]:
        """Out of bounds the maps say nothing. The steps are then independent, which is cautious."""
        check_paths(count, *std.shape)
        rng = np.random.default_rng(seed)
        size = min(PATHS_AT_ONCE, max(2**22 // std.size, FEWEST_PATHS))
        for first in range(0, count, size):
            batch = max(min(size, count - first), FEWEST_PATHS)
            if self._is_outside[0]:
                deviations: Array = (std * rng.normal(size=(batch, *std.shape)))[..., channels]
            else:
                deviations = self._through_maps(std, channels, batch, rng)
            yield deviations[: count - first]

    def _through_maps(
        self, std: Array, channels: np.ndarray, count: int, rng: np.random.Generator
    ) -> Array:
        """Each path goes through one of the maps, with shocks that are scaled as the band is.

        It is then given the band's law, and a random share of each doubt.
        """
        dynamics, past = self.dynamics, self.belief.past[:1]
        widening = std / np.sqrt(self.variance[0])
        shape = len(dynamics.maps), math.ceil(count / len(dynamics.maps))
        starts = past + rng.normal(size=(*shape, past.shape[1])) @ _root(self.belief.P[0])
        root = _root(dynamics.innovations) * np.median(widening, axis=0)
        shocks = rng.normal(size=(*shape, *std.shape)) @ root
        known = None if self.known is None else self.known[:1]
        by_map = dynamics.rollout(dynamics.maps, starts, self.horizon, known, shocks)
        paths = rng.permutation(np.concatenate(by_map))[:count]

        own = (paths - self.mean[0])[..., channels]
        modelled = widening * np.sqrt(self._modelled[0])
        normal = modelled[:, channels] * normal_scores(own, rng)
        deviations = normal + self._trust(paths, modelled)[..., channels] * (own - normal)
        for doubt in self._doubts:
            shares = rng.normal(size=(count, 1, std.shape[1]))
            deviations += shares[..., channels] * (widening * doubt[0])[:, channels]
        return deviations

    def _trust(self, paths: Array, std: Array) -> Array:
        """Say how far the paths keep their own law in place of the band's, from 0 to 1.

        They do only where the errors are too large to be normal, as when the motion can go two
        ways. To be narrower than the band, they must be held in by dynamics that training showed.
        """
        dynamics = self.dynamics
        spread = np.sqrt(np.mean((paths - self.mean[0]) ** 2, axis=0))
        is_wide = (2 * np.maximum(std, spread) / NONLINEAR - 1).clip(0, 1)
        is_held_in = (1 - self._novelty[0] / FOREIGN).clip(0) * ~dynamics.drifting
        is_held_in *= not self.belief.bias[0].any()
        is_free = ~np.logical_or.accumulate(dynamics.is_clipped(paths), axis=1)
        return is_wide * np.where(spread > std, 1, is_held_in) * is_free[..., None]


def _root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))).T
