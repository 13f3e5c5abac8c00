"""From whatever the user passes to records of known channels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs.frames import to_recording
from kaliko.logs.grid import RATE_TOLERANCE
from kaliko.logs.names import find_name
from kaliko.logs.recording import Recording

Data = Any  # an array (sample, channel) or (sample,), a data frame, a series, or a list of those


def as_recording(
    data: Data,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
) -> Recording:
    """All the records in `data`. In a list, the first item settles the channels and the period."""
    if period is not None and not (isinstance(period, Real) and 0 < period < math.inf):
        raise KalikoError(f"the sample period must be a positive number, got {period!r}")
    parts: list[Recording] = []
    for item in _items(data):
        parts.append(_read(item, columns, time, group, period))
        columns, period = parts[0].channels, period or parts[-1].period
    records = [record for part in parts for record in part.records]
    return replace(parts[0], records=records, period=period, labels=(), clocks=())


def _items(data: Data) -> Sequence[Any]:
    """A list of arrays or frames is several records; a list of plain numbers or rows is one."""
    if isinstance(data, list | tuple):
        if not data:
            raise KalikoError("there are no samples")
        if hasattr(data[0], "records") or getattr(data[0], "ndim", 0) > 0:
            return data
    return list(data) if getattr(data, "ndim", 0) == 3 and len(data) else [data]


def _read(
    item: Any, columns: Sequence[str] | None, time: str | None, group: str | None, period: Any
) -> Recording:
    if isinstance(item, pd.Series):
        only = columns[0] if columns and len(columns) == 1 else "x0"
        item = item.to_frame(only if item.name is None else item.name)
    if isinstance(item, pd.DataFrame):
        return to_recording(item, columns, time, group, period)
    if isinstance(item, Recording):
        return _matched(item, columns or item.channels, period)
    values = as_samples(item)
    values = values.reshape(len(values), -1) if values.ndim == 1 and values.size else values
    if values.ndim != 2 or not values.size:
        raise KalikoError(f"expected an array of shape (sample, channel), got {values.shape}")
    names = tuple(columns or (f"x{number}" for number in range(values.shape[1])))
    if len(names) != values.shape[1]:
        raise KalikoError(f"expected {len(names)} channels, got an array of shape {values.shape}")
    return Recording([values], names, period)


def as_samples(item: Any) -> np.ndarray:
    """An array of float64 in which a missing value is NaN."""
    try:
        if np.iscomplexobj(item):
            raise TypeError("they are complex")
        masked = isinstance(item, np.ma.MaskedArray)
        values = item.astype(float).filled(np.nan) if masked else np.asarray(item, dtype=float)
    except (TypeError, ValueError) as error:
        raise KalikoError(f"expected an array or a data frame of real numbers: {error}") from None
    if np.isinf(values).any():
        where = tuple(np.argwhere(np.isinf(values))[0].tolist())
        raise KalikoError(f"the value at {where} is infinite; mark a missing value with NaN")
    return values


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
