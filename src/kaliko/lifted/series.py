"""The training data of a lifted model, as one series with folds that can be held out."""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.lifted.features import Kernel, spread_seeds
from kaliko.lifted.regression import Layout, Regression

FOLDS, BLOCKS = 5, 40
LONGEST_ROLLOUT = 100
SEEDED_ROWS = 3000  # among which the seeds are chosen


class Series:
    """The records are scaled and joined, with their gaps filled.

    A fold has blocks from all over the records, since the end of a decay has only small swings.
    """

    def __init__(
        self,
        records: Sequence[Array],
        measured: np.ndarray,
        layout: Layout,
        window: Window,
        seed: int,
    ) -> None:
        """`measured` says which samples had no gap."""
        self.values = np.concatenate(records)
        self.measured, self.layout, self.seed = measured, layout, seed
        self.age = np.concatenate([np.arange(len(record)) for record in records])  # in its record
        self.horizon = horizon = min(window.horizon, LONGEST_ROLLOUT)
        times = np.arange(len(self.age))
        blocks = times // max(len(times) // BLOCKS, min(3 * horizon // 2, len(times) // FOLDS))
        self.fold = (blocks - FOLDS // 2) % FOLDS
        ends = np.minimum(times + horizon - 1, times[-1])
        stays = (self.age[ends] == self.age + horizon - 1) & (blocks == blocks[ends])
        self._is_origin = (self.age >= window.context) & stays

    def origins(self, most: int, fold: int) -> np.ndarray:
        """Return evenly spread times from which a forecast stays within a block of the fold."""
        times = np.flatnonzero(self._is_origin & (self.fold == fold))
        return times[np.linspace(0, len(times) - 1, min(most, len(times))).astype(int)]

    def rows(self, times: np.ndarray, lags: int) -> Array:
        """Return the rows of the samples at these times. A record's first sample is repeated."""
        back = np.minimum(np.arange(lags + 1), self.age[times, None])
        return self.values[times[:, None] - back].reshape(len(times), -1)

    def usable(self, allowed: np.ndarray, lags: int, most: int) -> np.ndarray:
        """Return times with a whole past, and with no filled value in it if enough have none."""
        wanted = allowed & self.measured & (self.age >= lags)
        unbroken = wanted & (np.convolve(~self.measured, np.ones(lags + 1))[: len(wanted)] == 0)
        times = np.flatnonzero(unbroken if unbroken.sum() > wanted.sum() / 4 else wanted)
        return np.sort(np.random.default_rng(self.seed).permutation(times)[:most])

    def regressions(
        self, times: np.ndarray, layout: Layout, lags: int, seeds: int, widths: Sequence[float]
    ) -> list[Regression]:
        """Regress the outputs at these times on a state of so many lags, once for each width."""
        rows, selection = self.rows(times, layout.lags), layout.selection(lags)
        states, rng = rows @ selection, np.random.default_rng(self.seed)
        chosen = spread_seeds(states[:: len(states) // SEEDED_ROWS + 1], seeds, rng)
        targets = (self.values[times] - rows @ layout.persistence)[:, ~layout.is_input]
        return [Regression(rows, targets, selection, Kernel.of(states, chosen, w)) for w in widths]
