"""Columns that only rise: clocks, sequence numbers and frame counters."""

import numpy as np
import pandas as pd
from pandas.api import types

from kaliko.logs.clocks import is_epoch, near_usual
from kaliko.logs.names import key, names_clock, names_counter

_JUDGED = 20_000  # rows
_FEWEST = 8  # steps


def rises(column: pd.Series, labels: pd.Series | None = None) -> np.ndarray:
    """The steps from each of the first numbers to the next one with the same label."""
    if not types.is_numeric_dtype(column) or column.dtype.kind == "c":
        return np.array([np.nan])
    if labels is None:
        values = column.head(_JUDGED).to_numpy(dtype=float, na_value=np.nan)
        return np.diff(values[np.isfinite(values)])
    values = column.head(_JUDGED).dropna().astype(float)
    return values.groupby(labels, observed=True).diff().dropna().to_numpy()


def keeps_rising(steps: np.ndarray) -> bool:
    """Whether nearly no step goes down, as at a restart, and most go up."""
    return bool((~(steps >= 0)).sum() <= len(steps) // 20 and (steps > 0).sum() > len(steps) / 2)


def is_steady(steps: np.ndarray) -> bool:
    """Whether nearly all steps go up, and most by about the same amount."""
    if len(steps) < 3 or (steps > 0).mean() < 0.9:
        return False
    return bool(near_usual(steps, 0.05).mean() > 0.5)


def is_counter(name: str, steps: np.ndarray) -> bool:
    """By its name, if it seldom falls; or else by steps that are more even than any motion's."""
    if len(steps) < _FEWEST or np.isnan(steps).any():
        return False
    up, down, whole = (steps > 0).sum(), (steps < 0).sum(), not (steps % 1).any()
    if names_clock(name) and down <= min(len(steps) / 20, up / 3):
        return True
    wraps = up >= 3 and down <= up / 3 and is_even(steps[steps > 0])
    if whole and names_counter(name) and (keeps_rising(steps) or wraps):
        return True
    return bool(up >= 0.9 * len(steps) and is_even(steps) and (whole or not down))


def is_even(steps: np.ndarray) -> bool:
    return bool(near_usual(steps, 1e-4).mean() > 0.8)


def is_short_epoch(name: str, column: pd.Series) -> bool:
    """`Ts` may be a temperature, and an array's first column anything; so their size must tell."""
    is_doubtful = key(name) in ("ts", "x0") and column.dtype.kind in "iuf"
    return is_doubtful and keeps_rising(rises(column)) and is_epoch(column)
