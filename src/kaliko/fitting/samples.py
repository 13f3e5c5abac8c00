"""The user's records, as an autoregression is fitted to them and scored on them."""

import math
from collections.abc import Sequence
from itertools import starmap

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting import backtest
from kaliko.forecasting.scaling import Scaling
from kaliko.linear.autoregression import Products
from kaliko.numerics.windows import interpolate

MOST_ROWS = 140_000
WINDOWS = 1000  # that are scored, at most
WINDOW_VALUES = 8000  # windows × channels
FEW_MEASURED = 0.2  # share of the samples that have every channel
FEW_MISSING = 0.05  # share of one channel; a context that lacks less is nearly whole
ENOUGH_WINDOWS = 20  # with so many nearly whole contexts, the others are left out


class Samples:
    """Records as they were measured, and with their gaps filled.

    `start` and `stop` count samples through all the records.
    """

    def __init__(self, scaling: Scaling, records: Sequence[Array], filled: Sequence[Array]) -> None:
        self.scaling, self.records = scaling, records
        self.filled = [scaling.apply(record) for record in filled]
        self.drifting = scaling.is_drifting
        self.edges = np.cumsum([0, *map(len, records)])
        # A filled value may be in the past of a row, and is its target only for want of others.
        self.targets = np.isfinite(np.concatenate(records)[:, scaling.active]).all(axis=1)
        if self.targets.mean() < FEW_MEASURED:
            self.targets[:] = True
        stride = math.ceil(self.targets.sum() / MOST_ROWS)
        self.targets &= self.targets.cumsum() % stride == 0

    def __len__(self) -> int:
        return int(self.edges[-1])

    def measured(self) -> list[Array]:
        """Return the scaled records, with their gaps."""
        return [self.scaling.apply(record) for record in self.records]

    def products(self, order: int, start: int = 0, stop: int | None = None) -> Products:
        """Sum the products of the rows whose target is among these samples."""

        def of_record(number: int, first: int, last: int) -> Products:
            span = slice(max(first - order, 0), last)
            targets = self.targets[self.edges[number] :]
            return Products.of(self.filled[number][span], order, self.drifting, targets[span])

        return Products.sum(starmap(of_record, self._spans(start, stop)))

    def windows(
        self, window: Window, start: int = 0, stop: int | None = None
    ) -> tuple[Array, Array]:
        """Return scaled contexts without gaps, and their futures, which are among these samples."""
        parts = [
            self.records[number][max(first - window.context, 0) : last]
            for number, first, last in self._spans(start, stop)
        ]
        most = min(WINDOWS, WINDOW_VALUES // len(self.drifting))
        contexts, futures = backtest.cut(parts, window, most)
        # A straight line through a long gap would favour the models that use little of a context.
        is_whole = np.isnan(contexts).mean(1).max(1) < FEW_MISSING
        if is_whole.sum() >= ENOUGH_WINDOWS:
            contexts, futures = contexts[is_whole], futures[is_whole]
        level = self.scaling.level(contexts)
        return interpolate(self.scaling.apply(contexts, level)), self.scaling.apply(futures, level)

    def _spans(self, start: int, stop: int | None) -> list[tuple[int, int, int]]:
        """List each record that has some of the samples: its number, and their range in it."""
        begins, ends = self.edges[:-1], self.edges[1:]
        first, last = (np.clip(at, begins, ends) - begins for at in (start, stop or len(self)))
        return [(int(n), first[n], last[n]) for n in np.flatnonzero(last > first)]
