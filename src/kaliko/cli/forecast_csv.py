"""A forecast as CSV: one row a step; the means, the bounds, the time and the odds."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from kaliko import Prediction

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FEWEST_DIGITS, _MOST_DIGITS = 6, 15
_BAND_DIGITS = 4  # digits with which the narrowest band is resolved


def forecast_csv(
    prediction: "Prediction",
    channels: Sequence[str],
    times: pd.Index | None,
    odds: np.ndarray | None = None,
) -> str:
    names, means, bounds = list(channels), [], []
    for index, channel in enumerate(channels):
        mean, lower, upper = (
            part[:, index] for part in (prediction.mean, prediction.lower, prediction.upper)
        )
        layout = f".{_digits(lower, upper)}g"
        names += [f"{channel}_lower", f"{channel}_upper"]
        means.append([format(value, layout) for value in mean])
        bounds += [[format(value, layout) for value in bound] for bound in (lower, upper)]
    columns = means + bounds
    if times is not None:
        names.append(times.name)
        columns.append(_time_cells(times))
    if odds is not None:
        names.append("probability")
        columns.append(["" if np.isnan(value) else f"{value:.4f}" for value in odds])
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_distinct(map(_inert, names)))
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def _digits(lower: np.ndarray, upper: np.ndarray) -> int:
    """Significant digits that resolve the band, however large the offset that it rides on."""
    size, width = np.abs([lower, upper]).max(), (upper - lower).min()
    if not 0 < width < np.inf:
        return _MOST_DIGITS
    needed = np.ceil(np.log10(size / width)) + _BAND_DIGITS
    return int(np.clip(needed, _FEWEST_DIGITS, _MOST_DIGITS))


def _time_cells(times: pd.Index) -> list[str]:
    if isinstance(times, pd.DatetimeIndex):
        return [cell.replace(" ", "T") for cell in times.astype(str)]
    if isinstance(times, pd.TimedeltaIndex):
        return [cell.removeprefix("0 days ") for cell in times.astype(str)]
    return [str(time) for time in times.tolist()]


def _inert(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def _distinct(names: Iterable[str]) -> list[str]:
    """The names, with underscores after any that an earlier one has taken."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)
