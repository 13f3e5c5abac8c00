"""From whatever the user passes to records of known channels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import narwhals.stable.v2 as narwhals
import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import naming
from kaliko.logs.arrays import MAX_CHANNELS, as_codes, as_samples, without_codes
from kaliko.logs.channels import NO_OPTIONS, ValueOptions
from kaliko.logs.columns import has_column
from kaliko.logs.formats import read_table
from kaliko.logs.frames import to_recording
from kaliko.logs.messages import declaring
from kaliko.logs.names import as_names, find_name
from kaliko.logs.recording import Recording
from kaliko.logs.time import RATE_TOLERANCE

Data = Any  # a path, an array (sample, channel) or (sample,), a table, or a list of those

SHORT = 19  # samples, which are too few for any training window


def read(
    path: str | PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
    missing: Sequence[float] | float = (),
    header: int | None = None,
    bad_flags: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a log file as the `kaliko` command sees it.

    Args:
        path: a text table, an NMEA log or another format of docs/logs.md.
        columns, time, group, missing: as for `kaliko.fit`.
        period: resample the log to this time between samples.
        header: the line of the names, or 0 for none. By default, it is found.
        bad_flags: the status flags that mark a message as invalid, as in `{"TSS1": "H"}`.

    Returns:
        A data frame with the time and the group, if the log has them, and then the channels. Its
        rows are evenly spaced, and a gap is rows of NaN.

    Example:
        >>> log = kaliko.read("log.csv")
        >>> list(log.columns)
        ['time', 'heave', 'roll', 'pitch']
    """
    options = ValueOptions(as_codes(missing))
    with declaring(bad_flags):
        return read_log(path, as_names(columns), time, group, period, options, header).to_frame()


def read_log(
    path: str | PathLike[str],
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
    value_options: ValueOptions = NO_OPTIONS,
    header: int | None = None,
    remembered: bool = False,
) -> Recording:
    """Read a file into records. The options are those of `as_recording` and `read_table`."""
    table = read_table(path, header)
    with naming(path):
        return as_recording(table, columns, time, group, period, value_options, remembered)


def as_recording(
    data: Data,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
    value_options: ValueOptions = NO_OPTIONS,
    remembered: bool = False,
) -> Recording:
    """Read all the records in `data`. A list's first item settles the channels and the period.

    A `time` and a `group` that are only `remembered` from a fit are used where a table has them.
    """
    if period is not None and not (isinstance(period, Real) and 0 < period < math.inf):
        raise KalikoError(f"the sample period must be a positive number, got {period!r}")
    parts: list[Recording] = []
    for item in _items(data, columns):
        if isinstance(item, Recording):
            part = _matched(item, columns or item.channels, period)
        elif isinstance(item, str | PathLike):
            _check_exists(item)
            part = read_log(item, columns, time, group, period, value_options, None, remembered)
        elif (frame := as_frame(item, columns)) is not None:
            its_time, its_group = _used(time, frame, remembered), _used(group, frame, remembered)
            part = to_recording(frame, columns, its_time, its_group, period, value_options)
        elif not remembered and (time, group) != (None, None):
            raise KalikoError(
                "time= and group= name columns of a table, and an array has none; "
                "pass a data frame, or period= and a list of records"
            )
        else:
            part = _from_array(item, columns, period, value_options.missing)
        parts.append(part)
        columns, period = parts[0].channels, period or part.period
    if len(parts) == 1:
        return replace(parts[0], period=period)
    records = [record for part in parts for record in part.records]
    senses = parts[0].senses if all(part.senses == parts[0].senses for part in parts) else {}
    return replace(parts[0], records=records, period=period, labels=(), clocks=(), senses=senses)


def _check_exists(path: str | PathLike[str]) -> None:
    if not Path(path).expanduser().exists():
        raise KalikoError(f"expected a log file or real numbers, and there is no file {path}")


def _used(name: str | None, frame: pd.DataFrame, remembered: bool) -> str | None:
    return None if name is None or (remembered and not has_column(frame, name)) else name


def as_frame(item: Any, columns: Sequence[str] | None = None) -> pd.DataFrame | None:
    """Return a table with named columns, of any library, as a data frame. Other items give None.

    A series without a name takes that of the one column which is wanted.
    """
    if isinstance(item, list | tuple):
        return None
    if isinstance(item, np.ndarray):
        return pd.DataFrame(item) if item.dtype.names else None
    if not isinstance(item, pd.DataFrame | pd.Series):
        item = _from_other_library(item)
    if isinstance(item, pd.Series):
        only = columns[0] if columns and len(columns) == 1 else "x0"
        return item.to_frame(only if item.name in (None, "") else item.name)
    return item


def _from_other_library(item: Any) -> pd.DataFrame | pd.Series | None:
    table = narwhals.from_native(item, pass_through=True, allow_series=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if isinstance(table, narwhals.DataFrame | narwhals.Series):
        return table.to_pandas()
    return item.to_pandas() if hasattr(item, "column_names") else None  # an Arrow record batch


def _items(data: Data, columns: Sequence[str] | None) -> Sequence[Any]:
    """A list of tables or arrays is several records. A list of numbers, or of rows, is one."""
    if not isinstance(data, list | tuple):
        return list(data) if getattr(data, "ndim", 0) == 3 and len(data) else [data]
    if not data:
        raise KalikoError("there are no samples")
    first = data[0]
    if isinstance(first, Recording | str | PathLike) or as_frame(first) is not None:
        return data
    axes = _axes(first)
    if axes == 1 and not isinstance(first, list | tuple):
        return [data] if _are_rows(data, len(columns or []) or SHORT) else data
    return data if axes > 1 else [data]


def _are_rows(arrays: Sequence[Any], longest: int) -> bool:
    """Arrays of one axis are rows if they are alike, and are short or are views of one table."""
    first = arrays[0]
    whole = getattr(first, "base", getattr(first, "_base", None))  # in NumPy and in torch
    could_be_row = getattr(whole, "ndim", 0) > 1 or len(first) <= longest
    return could_be_row and all(np.shape(row) == first.shape for row in arrays)


def _axes(item: Any) -> int:
    if isinstance(item, list | tuple):
        return 1 + (_axes(item[0]) if item else 0)
    return int(getattr(item, "ndim", 0))


def _from_array(
    item: Any, columns: Sequence[str] | None, period: float | None, missing: Sequence[float]
) -> Recording:
    values = as_samples(item)
    if values.ndim == 1 and values.size:
        values = values[:, None]
    if values.ndim != 2 or not values.size:
        raise KalikoError(f"expected an array of shape (sample, channel), got {values.shape}")
    samples, channels = values.shape
    names = tuple(columns or (f"x{number}" for number in range(channels)))
    fits_transposed = samples == len(names) if columns else samples <= MAX_CHANNELS
    fits = channels == len(names) if columns else channels <= MAX_CHANNELS
    if fits_transposed and not fits:
        raise KalikoError(
            f"expected an array of shape (sample, channel), got {values.shape}; transpose it"
        )
    if len(names) != channels:
        raise KalikoError(f"expected {len(names)} channels, got an array of shape {values.shape}")
    return Recording([without_codes(values, missing)], names, period)


def _matched(recording: Recording, columns: Sequence[str], period: float | None) -> Recording:
    if period and recording.period and abs(recording.period / period - 1) > RATE_TOLERANCE:
        raise KalikoError(f"the sample period is {recording.period:g}, but {period:g} is expected")
    order = []
    for name in columns:
        if (place := find_name(name, recording.channels)) is None:
            raise KalikoError(f"column {name!r} is missing")
        order.append(place)
    records = [record[:, order] for record in recording.records]
    return replace(recording, records=records, channels=tuple(columns))
