"""The future of the inputs, from whatever the user passes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError, suggestion
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import listing
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.size_limits import MAX_HORIZON
from kaliko.logs.arrays import as_samples, without_codes
from kaliko.logs.columns import has_column
from kaliko.logs.names import find_name
from kaliko.logs.sources import as_frame, as_recording


def future_inputs(
    given: Any, metadata: Metadata, horizon: int, now: float | None = None
) -> Array | None:
    """Return the future (sample, channel) of all the channels, with NaN where it is not known.

    The first row follows the context. But a table with the time column is placed by that, if the
    time `now` is known.
    """
    if given is None:
        return None
    if not metadata.inputs:
        raise KalikoError("this model has no inputs; name them when fitting")
    future = np.full((horizon, len(metadata.channels)), np.nan)
    for name, values in _by_name(given, metadata, now).items():
        known = without_codes(as_samples(values), metadata.missing)
        if known.ndim != 1:
            raise KalikoError(f"input {name!r}: expected a value a step, got shape {known.shape}")
        future[: len(known), metadata.channels.index(name)] = known[:horizon]
    return future


def _by_name(given: Any, metadata: Metadata, now: float | None) -> Mapping[str, Any]:
    if isinstance(given, pd.Series) and len(metadata.inputs) == 1:
        given = given.to_frame(metadata.inputs[0])
    if isinstance(given, Mapping):
        return {_input_named(name, metadata): values for name, values in given.items()}
    if (frame := as_frame(given)) is not None:
        return _from_frame(frame, metadata, now)
    values = as_samples(given)
    if values.ndim == 1 and len(metadata.inputs) == 1:
        values = values[:, None]
    if values.size and values.shape[1:] != (len(metadata.inputs),):
        raise KalikoError(
            f"expected the inputs {listing(metadata.inputs)} as (step, input), got {values.shape}"
        )
    return dict(zip(metadata.inputs, values.T, strict=False))


def _input_named(name: str, metadata: Metadata) -> str:
    if (place := find_name(name, metadata.inputs)) is None:
        raise KalikoError(
            f"there is no input {name!r}; the inputs are {listing(metadata.inputs)}"
            + suggestion(name, metadata.inputs)
        )
    return metadata.inputs[place]


def _from_frame(frame: pd.DataFrame, metadata: Metadata, now: float | None) -> Mapping[str, Any]:
    names = [name for name in metadata.inputs if has_column(frame, name)]
    if not names:
        raise KalikoError(f"the table has none of the inputs {listing(metadata.inputs)}")
    if frame.dropna(how="all").empty:
        return {}
    time = metadata.time if metadata.time and has_column(frame, metadata.time) else None
    period = metadata.period
    recording = as_recording(frame, names, time, None, period, metadata.value_options).last()
    (values,) = recording.records
    if now is not None and recording.clocks and period:
        ahead = round((recording.clocks[0].time - now) / period)  # steps to the table's end
        if ahead < 1:
            raise KalikoError("the inputs end before the forecast begins: check their times")
        unknown = min(max(ahead - len(values), 0), MAX_HORIZON)
        values = np.pad(values[-ahead:], ((unknown, 0), (0, 0)), constant_values=np.nan)
    return dict(zip(names, values.T, strict=True))
