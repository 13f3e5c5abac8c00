"""The law of the next samples, from an engine's law of the next blocks.

A sample is the interpolation of the blocks around it, plus the ripple. The same holds of the last
measured sample, so its error is known. A share of that error is added to the first block's
samples, and the forecast then sets out from the measurement without a jump.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.decimated.blocks import REACH, blocks_ahead, interpolated
from kaliko.decimated.ripple import Ripple
from kaliko.engine import Origin

KEPT = REACH + 1  # past blocks, which the last measured sample is interpolated from
CHANNEL_VALUES, BATCH_VALUES = 2**21, 2**24  # in a batch of paths: of one channel, and of all


class DecimatedOrigin(NamedTuple):
    """What is known at the end of a block."""

    inner: Origin
    past: Array  # the last blocks, as (window, block, channel); a missing one is as was expected
    past_std: Array  # which is zero unless the block is missing
    last: Array  # the last sample, as (window, 1, channel)
    ripple: Ripple

    def forecast(self, horizon: int, known: Array | None = None) -> "DecimatedFuture":
        return DecimatedFuture(self, horizon, known)


class DecimatedFuture:
    """Within a few blocks, the errors are taken to be fully correlated, as the motion is smooth."""

    def __init__(self, origin: DecimatedOrigin, horizon: int, known: Array | None) -> None:
        self.origin, self.horizon, self.ripple = origin, horizon, origin.ripple
        size = self.ripple.size
        known = None if known is None else blocks_ahead(known, size)
        self.inner = origin.inner.forecast(math.ceil(horizon / size) + REACH, known)
        self.block_std = np.sqrt(self.inner.variance)
        mean = self._from_now(origin.past, self.inner.mean)
        std = self._from_now(origin.past_std, self.block_std)

        first = min(size, horizon)
        error, now = origin.last - mean[:, :1], std[:, :1]
        of_error = now * now + self.ripple.variance
        with_error = now * std[:, 1 : first + 1] + self.ripple.covariances[1 : first + 1]
        fading = np.arange(size - 1, size - 1 - first, -1)[:, None] / size
        self.shares = np.minimum(with_error / of_error, 1) * fading  # (window, step, channel)
        if np.isnan(error).any():
            self.shares, error = self.shares * np.isfinite(error), np.nan_to_num(error)
            std = np.broadcast_to(std, mean.shape)
        self.mean = mean[:, 1:]
        self.mean[:, :first] += self.shares * error
        self.variance = np.square(std[:, 1:])
        self.variance += self.ripple.variance
        self.variance[:, :first] += self.shares * (self.shares * of_error - 2 * with_error)

    def _from_now(self, past: Array, future: Array) -> Array:
        """Interpolate the last measured sample, and the samples of the horizon."""
        if len(past) != len(future):
            windows = max(len(past), len(future))
            past, future = (np.broadcast_to(x, (windows, *x.shape[1:])) for x in (past, future))
        size = self.ripple.size
        samples = interpolated(np.concatenate([past, future], 1), size)
        return samples[:, size - 1 : size + self.horizon]

    def deviations(
        self, std: Array, channels: np.ndarray, count: int, seed: int
    ) -> Iterator[Array]:
        block_std, first = self.block_std[0], self.shares.shape[1]
        backwards = (self.origin.past_std[0] / block_std[0]).T[channels, :, None].astype(np.float32)
        shares = self.shares[0].T[channels, :, None].astype(np.float32)
        widening = (std / np.sqrt(self.variance[0])).T[channels, :, None].astype(np.float32)
        for number, blocks in enumerate(self._batches(channels, count, seed)):
            paths = self._from_now(backwards * blocks[:, :1], blocks)
            for own, channel in zip(paths, channels.tolist(), strict=True):
                own += self.ripple.paths(channel, len(own), own.shape[1], (seed, number))
            paths[:, 1 : first + 1] -= shares * paths[:, :1]
            paths[:, 1:] *= widening
            yield paths[:, 1:].T

    def _batches(self, channels: np.ndarray, count: int, seed: int) -> Iterator[Array]:
        """Draw the blocks' paths (channel, block, path), in batches whose samples fit in memory."""
        most = math.ceil(min(CHANNEL_VALUES / self.horizon, BATCH_VALUES / self.variance[0].size))
        for batch in self.inner.deviations(self.block_std[0], channels, count, seed):
            for part in np.array_split(batch, math.ceil(len(batch) / most)):
                yield part.T.astype(np.float32, copy=False)
