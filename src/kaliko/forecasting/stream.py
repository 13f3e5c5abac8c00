"""Forecasting from a live feed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.adaptation import Adaptation
from kaliko.forecasting.inputs import future_inputs
from kaliko.forecasting.limits import check_sizes
from kaliko.forecasting.live import Live
from kaliko.forecasting.origin import Origin
from kaliko.forecasting.prediction import Prediction, for_user
from kaliko.logs.arrays import as_samples
from kaliko.logs.clocks import as_seconds
from kaliko.logs.names import find_name
from kaliko.logs.notes import listing
from kaliko.logs.sources import as_frame
from kaliko.training.store import File, describe, write_tensors


class Stream:
    """A filter that takes one sample at a time, in constant memory. Made by `Model.stream`."""

    def __init__(self, model: Any, live: Live | None = None) -> None:
        self._live: Live = live or model.stream()._live  # noqa: SLF001
        self._about, self._as_model = self._live.about, type(model)

    @property
    def model(self) -> Any:
        """The `Model` that the stream is using now. It does not change with later samples."""
        return self._as_model(self._live.predictor())

    @property
    def covariance(self) -> Array:
        """Of the latent state for the open chunk, as (member, latent, latent)."""
        return self._live.feed.tracker.covariance()

    @property
    def adapts(self) -> bool:
        """Whether it keeps learning."""
        return isinstance(self._live.source, Adaptation)

    @property
    def memory(self) -> int | None:
        """As `Model.stream` was given it."""
        return self._live.memory

    @property
    def count(self) -> int:
        """How many samples it has taken, with the missing ones."""
        return self._live.count

    @property
    def time(self) -> float | None:
        """That of the last sample, if `update` was given times. Date-times are in epoch seconds."""
        return None if math.isnan(now := self._live.pacer.now) else now

    def update(self, sample: Any, time: Any = None) -> None:
        """Take the next sample: a value a column, in order or by name. NaN or None is missing.

        With a `time`, in the unit of the model's period, a gap becomes missing samples, and rows
        that are uneven or at another rate are resampled. A row that comes too early is refused.
        """
        if time is not None and self._about.period is None:
            raise KalikoError("this model has no sample period, so it cannot use a time")
        values = _in_order(sample, self._about.channels)
        self._live.update(values, None if time is None else as_seconds(time))

    def forecast(
        self, horizon: int | None = None, *, level: float = 0.9, inputs: Any = None
    ) -> Prediction:
        """The next `horizon` samples; the arguments are those of `Model.forecast`."""
        check_sizes(horizon=horizon)
        horizon, live = int(horizon or self._about.window.horizon), self._live
        known = live.unwinder.ahead(future_inputs(inputs, self._about, horizon, self.time))
        feed = live.feed
        origin = Origin(feed.predictor, feed.recent.copy(), known, live.unwinder.convention)
        return for_user(live.source.outlook(horizon, known), level, origin)

    def interrupt(self) -> None:
        """Say that the next sample starts another record. What has been learned is kept."""
        self._live.interrupt()

    def save(self, path: File) -> None:
        """`kaliko.resume` goes on from such a file, and `kaliko.load` gives its present model."""
        present = self._live.predictor()
        tensors = dict(present.method.state_dict())
        header = describe(present.method, present.about.model_dump(mode="json"))
        write_tensors(path, tensors, header | {"stream": self._live.packed(tensors)})


def _in_order(sample: Any, columns: Sequence[str]) -> Array:
    """One value for each column, from whatever the user passes as a sample."""
    if sample is None or sample is pd.NA:
        return np.full(len(columns), math.nan)
    frame = as_frame(sample) if hasattr(sample, "columns") else None
    if frame is not None and len(frame) == 1:
        sample = frame.iloc[0]
    if isinstance(sample, Mapping | pd.Series):
        sample = [_value_of(name, sample) for name in columns]
    if (values := as_samples(sample)).size != len(columns):
        raise KalikoError(
            f"expected a sample of {len(columns)} values, got {values.size}; "
            f"the columns are {listing(columns)}"
        )
    return values.ravel()


def _value_of(channel: str, sample: Mapping[Any, Any] | pd.Series) -> Any:
    names = list(sample.keys())
    if (place := find_name(channel, names)) is None:
        raise KalikoError(f"the sample has no value for {channel!r}; pass NaN if it is missing")
    return sample[names[place]]
