"""A forecast's table as CSV, with as many digits as its band needs."""

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FEWEST_DIGITS, _MOST_DIGITS = 6, 15
_BAND_DIGITS = 4  # digits with which the narrowest band is resolved


def forecast_csv(table: pd.DataFrame, channels: int, has_odds: bool) -> str:
    """Write a table from `Prediction.to_frame`: the means, their bounds, any time and any odds."""
    columns = [column for _, column in table.items()]
    cells: list[list[str]] = [[] for _ in columns]
    for mean in range(channels):
        lower, upper = channels + 2 * mean, channels + 2 * mean + 1
        layout = f".{_digits(columns[lower], columns[upper])}g"
        for place in (mean, lower, upper):
            cells[place] = [format(value, layout) for value in columns[place]]
    time = 3 * channels  # its place, if there is one
    if time < (len(columns) - 1 if has_odds else len(columns)):
        cells[time] = _time_cells(pd.Index(columns[time]))
    if has_odds:
        cells[-1] = ["" if np.isnan(value) else f"{value:.4f}" for value in columns[-1]]
    # An apostrophe keeps a spreadsheet from running a name as a formula.
    names = [f"'{name}" if name.startswith(_FORMULA_STARTS) else name for name in table]
    written = pd.DataFrame(zip(*cells, strict=True), columns=names)
    return written.to_csv(index=False, lineterminator="\n")


def _digits(lower: pd.Series, upper: pd.Series) -> int:
    """Count the significant digits that resolve the band, however large its offset."""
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
