"""The future of the inputs, from whatever the user passes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.about import About
from kaliko.forecasting.limits import MAX_HORIZON
from kaliko.logs.arrays import as_samples, without_codes
from kaliko.logs.columns import has_column
from kaliko.logs.names import find_name
from kaliko.logs.notes import listing
from kaliko.logs.sources import as_frame, as_recording


def future_inputs(given: Any, about: About, horizon: int, now: float | None = None) -> Array | None:
    """As (sample, channel) for all the channels, with NaN for every value that is not known.

    The first row follows the context. But a table with the time column is placed by that, if the
    time `now` is known.
    """
    if given is None:
        return None
    if not about.inputs:
        raise KalikoError("this model has no inputs; name them when fitting")
    future = np.full((horizon, len(about.channels)), np.nan)
    for name, values in _by_name(given, about, now).items():
        known = without_codes(as_samples(values), about.missing)
        if known.ndim != 1:
            raise KalikoError(f"input {name!r}: expected a value a step, got shape {known.shape}")
        future[: len(known), about.channels.index(name)] = known[:horizon]
    return future


def _by_name(given: Any, about: About, now: float | None) -> Mapping[str, Any]:
    if isinstance(given, pd.Series) and len(about.inputs) == 1:
        given = given.to_frame(about.inputs[0])
    if isinstance(given, Mapping):
        return {_input_named(name, about): values for name, values in given.items()}
    if (frame := as_frame(given)) is not None:
        return _from_frame(frame, about, now)
    values = as_samples(given)
    values = values[:, None] if values.ndim == 1 and len(about.inputs) == 1 else values
    if values.size and values.shape[1:] != (len(about.inputs),):
        raise KalikoError(
            f"expected the inputs {listing(about.inputs)} as (step, input), got {values.shape}"
        )
    return dict(zip(about.inputs, values.T, strict=False))


def _input_named(name: str, about: About) -> str:
    if (place := find_name(name, about.inputs)) is None:
        raise KalikoError(f"there is no input {name!r}; the inputs are {listing(about.inputs)}")
    return about.inputs[place]


def _from_frame(frame: pd.DataFrame, about: About, now: float | None) -> Mapping[str, Any]:
    if not (names := [name for name in about.inputs if has_column(frame, name)]):
        raise KalikoError(f"the table has none of the inputs {listing(about.inputs)}")
    if frame.dropna(how="all").empty:
        return {}
    time = about.time if about.time and has_column(frame, about.time) else None
    recording = as_recording(frame, names, time, None, about.period, about.marks).last()
    (values,) = recording.records
    if now is not None and recording.clocks and about.period:
        ahead = round((recording.clocks[0].time - now) / about.period)  # steps to the table's end
        if ahead < 1:
            raise KalikoError("the inputs end before the forecast begins: check their times")
        unknown = min(max(ahead - len(values), 0), MAX_HORIZON)
        values = np.pad(values[-ahead:], ((unknown, 0), (0, 0)), constant_values=np.nan)
    return dict(zip(names, values.T, strict=True))
