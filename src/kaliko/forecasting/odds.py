"""The odds of limits, as the share of paths that keep to them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.criteria import Limit
from kaliko.forecasting.quantities import Motion


class Odds(NamedTuple):
    """These keep a bit for each path, which is set where that path keeps to a limit."""

    bits: np.ndarray  # (limit, step, byte)
    paths: int

    @classmethod
    def of(cls, limits: Sequence[Limit], batches: Iterable[Motion]) -> Self:
        bits, count = [], 0
        for motion in batches:
            bits.append([np.packbits(limit.holds(motion), axis=1) for limit in limits])
            count += len(motion.paths.deviations)
        return cls(np.concatenate(bits, axis=2), count)

    def of_each(self, start: int, end: int) -> Array:
        """Return the odds that each limit holds between two steps."""
        return self._share(np.bitwise_and.reduce(self.bits[:, start:end], axis=1))

    def until_each_step(self, start: int) -> Array:
        """Return the odds that all limits hold from `start` up to each step, and NaN before it."""
        so_far = np.bitwise_and.accumulate(self._all[start:])
        return np.concatenate([np.full(start, np.nan), self._share(so_far)])

    def from_each_step(self, length: int | None) -> Array:
        """Return the odds that all limits hold for so many steps, or else until the last."""
        held, covered = self._all, 1
        if length is None:
            return self._share(np.bitwise_and.accumulate(held[::-1])[::-1])
        while shift := min(covered, length - covered):
            held, covered = held[:-shift] & held[shift:], covered + shift
        return self._share(held)

    @property
    def _all(self) -> np.ndarray:
        return np.asarray(np.bitwise_and.reduce(self.bits))

    def _share(self, bits: np.ndarray) -> Array:
        return np.asarray(np.bitwise_count(bits).sum(-1) / self.paths)
