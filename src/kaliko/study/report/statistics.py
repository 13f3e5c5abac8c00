"""Bootstrap intervals over sea states or episodes, and the verdicts that follow from them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError

RESAMPLES = 2000
HOLDS, FAILS, CLOSE = "holds", "does not hold", "too close to call"

Statistic = Callable[..., Any]  # such as np.mean; takes `axis`


class Estimate(NamedTuple):
    value: float  # over all seeds
    low: float  # the 95% interval
    high: float
    least: float  # over single seeds, or over pairs of them in a ratio
    most: float


def _by_seed(rows: pd.DataFrame, figure: str) -> pd.DataFrame:
    """One row a sea state, and one column a training run."""
    rows = rows if "run" in rows else rows.assign(run=0)
    return rows.pivot(index="sea_state", columns="run", values=figure)


def _bootstrap(table: pd.DataFrame, statistic: Statistic) -> tuple[float, np.ndarray, np.ndarray]:
    """The statistic, its resampled values, and its value for each seed.

    The same number of sea states always gets the same resamples, so comparisons are paired.
    """
    values = table.to_numpy()
    resamples = np.random.default_rng(0).integers(len(values), size=(RESAMPLES, len(values)))
    pooled = values.mean(axis=1)
    return statistic(pooled), statistic(pooled[resamples], axis=1), statistic(values, axis=0)


def _summary(value: float, resampled: np.ndarray, seeds: np.ndarray) -> Estimate:
    low, high = np.quantile(resampled[~np.isnan(resampled)], [0.025, 0.975], method="nearest")
    return Estimate(float(value), low, high, seeds.min(), seeds.max())


def estimate(rows: pd.DataFrame, figure: str) -> Estimate:
    return _summary(*_bootstrap(_by_seed(rows, figure), np.mean))


def ratio(
    rows: pd.DataFrame,
    others: pd.DataFrame,
    figure: str,
    statistic: Statistic = np.mean,
    same_models: bool = False,
) -> Estimate:
    """Every seed meets every other; only its own, if both results come from the `same_models`."""
    tables = _by_seed(rows, figure), _by_seed(others, figure)
    if not tables[0].index.equals(tables[1].index):
        raise KalikoError("two results that are compared come from different sea states")
    above, below = (_bootstrap(table, statistic) for table in tables)
    with np.errstate(invalid="ignore", divide="ignore"):
        seeds = (above[2] if same_models else above[2][:, None]) / below[2]
        return _summary(above[0] / below[0], above[1] / below[1], seeds)


def jointly(tables: Sequence[pd.DataFrame], figure: str, of_means: Statistic) -> Estimate:
    """Estimate a function of several results' means, which it takes along its first axis."""
    values, resampled, _ = zip(
        *(_bootstrap(_by_seed(rows, figure), np.mean) for rows in tables), strict=True
    )
    value = of_means(np.array(values))
    return _summary(value, of_means(np.array(resampled)), value)


def verdict(found: Estimate, lower: float = -np.inf, upper: float = np.inf) -> str:
    """Whether a figure lies between two bounds. The interval and every seed must agree."""
    least, most = min(found.low, found.least), max(found.high, found.most)
    if lower <= least and most <= upper:
        return HOLDS
    return FAILS if most < lower or least > upper else CLOSE
