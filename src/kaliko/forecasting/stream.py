"""Forecasting from a live feed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.durations import Length
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.model_files import File, write_arrays
from kaliko.conventions.notes import listing
from kaliko.forecasting.decision import Decision, following
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.inputs import future_inputs
from kaliko.forecasting.model import Model
from kaliko.forecasting.prediction import Prediction, Provenance
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.rule import Rule
from kaliko.forecasting.snapshot import pack
from kaliko.forecasting.status import StatusName
from kaliko.logs.arrays import LARGEST, as_samples
from kaliko.logs.names import find_name
from kaliko.logs.sources import as_frame
from kaliko.logs.time import Clock, as_seconds


class Stream:
    """A filter that takes one sample at a time, in constant memory. `Model.stream` makes one.

    Example:
        >>> stream = model.stream()
        >>> for _, row in log[:300].iterrows():
        ...     stream.update(row, time=row.time)
        >>> stream.count, stream.time
        (300, 59.8)
    """

    def __init__(self, model: Model, live: Feed | None = None) -> None:
        self._feed = live or Feed(model._predictor)  # noqa: SLF001 (the two classes are a pair)
        self._metadata = self._feed.metadata
        self._latest: list[Array] = []  # the samples that the last row completed

    def __repr__(self) -> str:
        names = self._metadata.output_names
        return f"Stream(channels={names!r}, count={self.count}, adapts={self.adapts})"

    @property
    def model(self) -> Model:
        """The model that the stream is using now. It does not change with later samples."""
        return Model(self._predictor)

    @property
    def covariance(self) -> Array:
        """The covariance of the next latent state, as (member, latent, latent)."""
        return self._feed.tracker.belief.covariance

    @property
    def adapts(self) -> bool:
        """Whether the stream keeps learning."""
        return self._feed.adaptation is not None

    @property
    def memory(self) -> int | None:
        """The memory that `Model.stream` was given."""
        return self._feed.memory

    @property
    def count(self) -> int:
        """How many samples the stream has taken, with the missing ones."""
        return self._feed.count

    @property
    def time(self) -> float | None:
        """The last sample's time, if `update` was given times. Date-times are in epoch seconds."""
        now = self._feed.pacer.now
        return None if math.isnan(now) else now

    @property
    def status(self) -> StatusName:
        """The status that a forecast without inputs would have now. It costs far less than one."""
        return self._feed.status.name

    @property
    def latest(self) -> Array:
        """The samples (sample, channel) that the last `update` completed.

        There is usually one. A gap gives several, and a feed that is resampled often gives none.
        """
        samples = np.reshape(self._latest, (-1, len(self._metadata.channels)))
        return self._feed.unwrapper.convention.restore(samples)[:, self._metadata.outputs]

    @property
    def unsound(self) -> dict[str, int]:
        """For each channel that is skipped, frozen or suspect, how many values that goes back."""
        unsound = self._feed.monitor.unsound
        return {name: count for name, count in unsound.items() if name not in self._metadata.inputs}

    @property
    def angles(self) -> dict[str, tuple[float, float]]:
        """The range of each column that wraps, with those that have first wrapped in this feed."""
        _, low, turn, _ = self._feed.unwrapper.convention
        ranges = zip(self._metadata.channels, low.tolist(), (low + turn).tolist(), strict=True)
        return {name: (low, high) for name, low, high in ranges if not math.isnan(high)}

    def update(self, sample: Any, time: Any = None, *, group: str | None = None) -> None:
        """Take the next sample.

        Args:
            sample: a value for each column, in order or by name. NaN or None is missing.
            time: a date-time, or a number in the unit of the model's period. With it, a gap becomes
                missing samples, and rows that are uneven or at another rate are resampled. A row
                that comes too early is refused.
            group: the label of the sample's record. A new label acts as `interrupt` does.

        Example:
            >>> model.stream().update({"heave": 0.1, "roll": -1.2, "pitch": None})
        """
        if time is not None and self._metadata.period is None:
            raise KalikoError("this model has no sample period, so it cannot use a time")
        values = _in_order(sample, self._metadata.channels, self._metadata.fixed.optional)
        seconds = None if time is None else as_seconds(time)
        if group is not None:
            self._feed.enter(str(group))
        self._latest = self._feed.take_row(values, seconds)
        if time is not None:
            self._feed.stamp = time

    def forecast(
        self, horizon: Length | None = None, *, level: float = 0.9, inputs: Any = None
    ) -> Prediction:
        """Forecast the samples after the last one.

        Args:
            horizon, level, inputs: as for `Model.forecast`.

        Returns:
            A `Prediction`.

        Example:
            >>> prediction = stream.forecast(horizon=10)
        """
        horizon = self._metadata.horizon(horizon)
        feed, now = self._feed, self.time
        known = feed.unwrapper.ahead(future_inputs(inputs, self._metadata, horizon, now))
        clock = None
        if now is not None:
            clock = Clock.at(now, feed.stamp, self._metadata.time or "time", feed.pacer.period)
        tracker, convention = feed.tracker, feed.unwrapper.convention
        estimate = tracker.forecast(horizon, known)
        verdict = feed.verdict(known)
        return Provenance(
            estimate, tracker.context, convention, clock, level, *verdict
        ).prediction()

    def decide(
        self,
        rule: Rule,
        last: Decision | None = None,
        horizon: Length | None = None,
        *,
        inputs: Any = None,
    ) -> Decision:
        """Say go or no-go now.

        Args:
            rule: the limits, and the odds that a go needs.
            last: the stream's last decision on that rule, from which its hold goes on.
            horizon, inputs: as for `Model.forecast`.

        Returns:
            A `Decision`.

        Example:
            >>> decision = stream.decide(kaliko.Rule({"heave": (-1, 1)}, hold="2s"))
        """
        return following(self.forecast(horizon, inputs=inputs).decide(rule), last, self.count)

    def interrupt(self) -> None:
        """Say that the next sample starts another record. What has been learned is kept.

        Example:
            >>> stream.interrupt()
        """
        self._feed.interrupt()

    def save(self, path: File) -> None:
        """Write a file from which `kaliko.resume` goes on, and `kaliko.load` gives the model.

        Args:
            path: a path, or a binary file that is open.

        Example:
            >>> stream.save("today.kaliko")
        """
        feed = self._feed
        header, arrays = self._predictor.stored()
        predictors = [tracker.predictor for tracker in feed.trackers]
        if feed.adaptation and feed.adaptation.offered:
            predictors.append(feed.adaptation.offered)
        state: dict[str, Any] = {"memory": feed.memory, "predictors": []}
        for number, predictor in enumerate(predictors):
            own_header, own_arrays = predictor.stored(prefix=f"predictor.{number}.")
            state["predictors"].append(own_header)
            arrays |= own_arrays
        state["feed"] = pack(feed, arrays)
        write_arrays(path, arrays, header | {"stream": state})

    @property
    def _predictor(self) -> Predictor:
        return self._feed.tracker.predictor.widened(np.exp(self._feed.tracker.steering))


def _in_order(sample: Any, columns: Sequence[str], optional: Sequence[str]) -> Array:
    """Return one value for each column, from whatever the user passes as a sample."""
    is_plain = type(sample) is np.ndarray and sample.dtype == float
    if is_plain and sample.shape == (len(columns),) and math.hypot(*sample.tolist()) < LARGEST:
        return sample
    if sample is None or sample is pd.NA:
        return np.full(len(columns), math.nan)
    frame = as_frame(sample) if hasattr(sample, "columns") else None
    if frame is not None and len(frame) == 1:
        sample = frame.iloc[0]
    if isinstance(sample, Mapping | pd.Series):
        sample = [_value_of(name, sample, name in optional) for name in columns]
    values = as_samples(sample)
    if values.size != len(columns):
        raise KalikoError(
            f"expected a sample of {len(columns)} values, got {values.size}; "
            f"the columns are {listing(columns)}"
        )
    return values.ravel()


def _value_of(channel: str, sample: Mapping[Any, Any] | pd.Series, is_optional: bool) -> Any:
    names = list(sample.keys())
    if (place := find_name(channel, names)) is None:
        if is_optional:
            return math.nan
        raise KalikoError(f"the sample has no value for {channel!r}; pass NaN if it is missing")
    return sample[names[place]]
