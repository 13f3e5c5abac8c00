"""Choosing the lifted maps by whole rollouts of held-out windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.lifted.dynamics import bounds_around, rollout
from kaliko.lifted.features import CUBIC
from kaliko.lifted.series import FOLDS, Series

LAGS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
WIDTHS = (0.35, 0.7, 2.0, CUBIC)
RIDGES = (1e-11, 1e-9, 1e-7, 1e-5, 1e-3)
FEW_SEEDS, SEEDS, MORE_SEEDS = 48, 200, 500
ROWS_PER_SEED = 20
WINDOWS = 150
FEW_SAMPLES = 2500  # with fewer, every fold is held out in turn
MOST_MAPS = 4
NEARLY = 3.0  # times the best error, within which a map joins the average
GLANCES = ((4, 0.7), (12, 2.0))  # the lags and widths of a first look
GLANCED_LEADS = 24
LINEAR = 1e9  # a ridge that leaves a linear map
GLANCED_RIDGES = (1e-8, 1e-5, LINEAR)
TINY = 1e-14  # an error that is only rounding


class Choice(NamedTuple):
    """The settings of one map. Its held-out error comes first, so that choices sort by it."""

    error: float
    lags: int
    width: float
    ridge: float
    seeds: int


class Search:
    """It fits maps to a series, and scores them from the `origins` in each held-out fold."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.bounds = bounds_around(series.values, series.layout.drifting)
        folds = range(FOLDS if len(series.values) < FEW_SAMPLES else 1)
        origins = {fold: series.origins(WINDOWS // len(folds), fold) for fold in folds}
        self.origins = {fold: times for fold, times in origins.items() if len(times)}

    def first_look(self) -> float:
        """Return the share of a linear map's error that a small lift of the same state leaves.

        It is the least over two lifts, and over the first leads and all of them.
        """
        shares, horizon = [], min(self.series.horizon, GLANCED_LEADS)
        for lags, width in GLANCES:
            lags = min(lags, self.series.layout.lags)
            (by_lead,) = self._errors(lags, [width], FEW_SEEDS, GLANCED_RIDGES, horizon, stride=2)
            errors = by_lead.cumsum(1)  # the last row is the linear map's
            shares.append((errors[:-1] / errors[-1])[:, [horizon // 8, -1]].min())
        return min(shares)

    def optimism(self, lags: int) -> float:
        """Return the ratio of a linear map's errors on unseen windows to those on seen ones."""
        if len(self.series.values) >= FEW_SAMPLES:
            return 1.0
        unseen, seen = (
            self._errors(lags, [CUBIC], FEW_SEEDS, [LINEAR], self.series.horizon, held=held).mean()
            for held in (True, False)
        )
        return max(unseen / seen, 1)

    def best(self, enough: float) -> list[Choice]:
        """Return the maps to average. There are none if the first few stay above `enough`."""
        most = self.series.layout.lags
        lags = [n for n in LAGS if n <= most] or [most]
        first_tried = lags[-2::-3] or lags
        found = [choice for n in first_tried for choice in self._scored(n, WIDTHS)]
        if min(found).error > enough:
            return []
        for n in sorted({*lags} - {*first_tried}):
            best_widths = list(dict.fromkeys(choice.width for choice in sorted(found)))
            found += self._scored(n, best_widths[:3])
        return _leading([min(choice, self._with_more_seeds(choice)) for choice in _leading(found)])

    def _with_more_seeds(self, choice: Choice) -> Choice:
        if len(self.series.values) < FEW_SAMPLES:
            return choice
        ridges = [choice.ridge * by for by in (0.1, 1, 10)]
        return self._scored(choice.lags, [choice.width], MORE_SEEDS, ridges)[0]

    def _scored(
        self,
        lags: int,
        widths: Sequence[float],
        seeds: int = SEEDS,
        ridges: Sequence[float] = RIDGES,
    ) -> list[Choice]:
        """Return the best ridge for each width."""
        errors = self._errors(lags, widths, seeds, ridges, self.series.horizon).mean(-1)
        return [
            Choice(row.min(), lags, width, ridges[row.argmin()], seeds)
            for row, width in zip(errors, widths, strict=True)
        ]

    def _errors(
        self,
        lags: int,
        widths: Sequence[float],
        seeds: int,
        ridges: Sequence[float],
        horizon: int,
        stride: int = 1,
        held: bool = True,
    ) -> Array:
        """Return the MSE (width, ridge, lead) of every `stride`-th window.

        Unless the windows are `held` out, the maps are fitted to them too.
        """
        series, layout = self.series, self.series.layout._replace(lags=lags)
        outputs = ~layout.is_input
        squares = np.zeros((len(widths), len(ridges), horizon))
        counts = np.zeros(horizon)
        for fold, origins in self.origins.items():
            ahead = origins[::stride, None] + np.arange(horizon)
            past, future = series.rows(ahead[:, 0] - 1, lags - 1), series.values[ahead]
            allowed = series.fold != fold if held else np.ones(len(series.fold), bool)
            times = series.usable(allowed, lags, ROWS_PER_SEED * seeds)
            regressions = series.regressions(times, layout, lags, seeds, widths)
            for row, regression in enumerate(regressions):
                maps = [regression.map(ridge, layout.persistence[:, outputs]) for ridge in ridges]
                errors = (rollout(maps, self.bounds, outputs, past, future) - future)[..., outputs]
                squares[row] += np.vecdot(errors, errors).sum(1, where=series.measured[ahead])
            counts += series.measured[ahead].sum(0)
        return squares / (outputs.sum() * counts.clip(1)) + TINY


def _leading(choices: list[Choice]) -> list[Choice]:
    """Return the best few choices, if they are nearly as good as the very best."""
    return [c for c in sorted(choices)[:MOST_MAPS] if c.error <= NEARLY * min(choices).error]
