"""From the rows of a feed to its forecasts, as JSON lines and for the page."""

import json
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.forecasting.odds import Limit, Rules
from kaliko.forecasting.prediction import Prediction
from kaliko.forecasting.status import Status
from kaliko.forecasting.stream import Stream
from kaliko.live.layouts import Row
from kaliko.live.stamps import Stamps
from kaliko.live.track_record import TrackRecord
from kaliko.logs.arrays import as_samples, without_codes
from kaliko.logs.channels import Convention

PATIENCE = 25  # rows, within which a slow clock has ticked
CURVES = ("mean", "lower", "upper")
MOST_SHOWN = 6  # channels on the page, if none has a limit


class Request(NamedTuple):
    """A request says what the user has asked of each forecast."""

    horizon: int | None
    level: float
    every: int
    rule: dict[str, Any]  # the arguments of `probability_within`; empty if there are no limits
    threshold: float  # the odds that make a go
    time: str | None
    missing: list[float]


class Watcher:
    """A watcher gives the rows of a feed to a stream, and writes down its forecasts."""

    def __init__(self, stream: Stream, request: Request, shows_page: bool) -> None:
        self.stream, self.request, self.model = stream, request, stream.model
        self.stamps = Stamps(request.time, self.model.period or 1.0)
        self.rows = 0
        self.row: Row | None = None  # the last one
        self.is_timed = False  # whether any row has had a time
        self.horizon = request.horizon or self.model.horizon
        rule, names, period = request.rule, self.model.channels, self.model.period
        spans = [*self.model.rate_spans.values()]
        self.rules = Rules.of(rule["limits"], rule["rates"], names, period, spans) if rule else None
        self.start = rule.get("start", 0)
        self.record = TrackRecord(self.rules, self.start, self.horizon) if shows_page else None
        self.status: str | None = None  # the stream's, at the last line
        self.promised = range(0)  # the samples that the last line's go was for
        self.recent: deque[Array] = deque(maxlen=min(2 * self.horizon, 512))
        self.forecast()  # so that bad options are refused before the first line
        self.status, self.promised = None, range(0)

    def take(self, row: Row) -> bool:
        """Take a row, and say whether a forecast is due."""
        stream, before, period = self.stream, self.stream.count, self.model.period
        time = None
        if row.time and period:
            self.is_timed = True
            time = self.stamps.read(row.time, math.nan if stream.time is None else stream.time)
        if self.rows == PATIENCE and not self.is_timed and self.model.time_column:
            note(f"the feed has no time: its rows are taken to be {period:g} apart")
        if stream.count and not self.rows and None in (time, stream.time):
            self.interrupt()  # nothing says how long ago the stream was saved
        if self.record and self.row and row.group not in (None, self.row.group):
            self.record.interrupt()
        values = without_codes(as_samples(np.array(row.values)), self.request.missing)
        stream.update(values, time, group=row.group)
        self.rows += 1
        self.row = row
        if self.record:
            convention = Convention.of_ranges(self.model.channels, stream.angles)
            for sample in stream.latest:
                self.recent.append(sample)
                self.record.take(sample, convention)
        return stream.count // self.request.every > before // self.request.every or self._has_news

    @property
    def _has_news(self) -> bool:
        """Whether the status has changed since the last line, or a sample has broken its go."""
        stream = self.stream
        if self.status is None:  # the first line keeps its turn, unless a sound feed fails
            self.status = "ok" if stream.status == "ok" else None
        elif stream.status != self.status:
            return True
        if not self.rules or stream.count not in self.promised:
            return False
        convention = Convention.of_ranges(self.model.channels, stream.angles)
        rules, exactly = self.rules, np.zeros(len(self.model.channels))
        return any(rules.are_broken_by(sample, exactly, convention) for sample in stream.latest)

    def interrupt(self) -> None:
        self.stream.interrupt()
        if self.record:
            self.record.interrupt()

    def forecast(self) -> dict[str, Any]:
        """Return the fields of a line of output."""
        self.prediction = self._predict()
        fields: dict[str, Any] = {"sample": self.stream.count}
        if self.is_timed and self.stream.time is not None:
            fields["time"] = self.stamps.written(self.stream.time)
        curves = np.array([getattr(self.prediction, part).T for part in CURVES])
        for part, columns in zip(CURVES, _listed(curves), strict=True):
            fields[part] = dict(zip(self.model.channels, columns, strict=True))
        if rule := self.request.rule:
            fields["probability"] = _listed(self.prediction.probability_within(**rule))
        count, self.status = self.stream.count, self.stream.status
        is_go = self._is_go(fields)
        self.promised = range(count + 1 + self.start, count + 1 + self.horizon * is_go)
        return with_status(fields, Status(self.prediction.status, self.prediction.reason))

    def _is_go(self, fields: dict[str, Any]) -> bool:
        odds = fields.get("probability", [None])[-1]
        return odds is not None and odds >= self.request.threshold

    def _predict(self) -> Prediction:
        """Use the future of the inputs, if the last row gives one that is sound."""
        horizon, level, row = self.request.horizon, self.request.level, self.row
        if row and row.future is not None and self.model.inputs:
            try:
                return self.stream.forecast(horizon, level=level, inputs=row.future)
            except KalikoError as error:
                note(f"the future in line {row.line} is ignored: {error}")
        return self.stream.forecast(horizon, level=level)

    def verdict(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return what the page says of a line, and add that line to the track record."""
        assert self.record
        odds = fields["probability"][-1] if "probability" in fields else None
        is_ok = fields["status"] == "ok"
        is_go = is_ok and self._is_go(fields)
        if is_ok:
            self.record.expect(self.prediction, is_go)
        return {
            **{key: fields.get(key) for key in ("sample", "time", "status", "reason")},
            "threshold": self.request.threshold,
            "level": self.request.level,
            "start": self.start,
            "horizon": self.horizon,
            "go": is_go,
            "odds": odds,
            "record": self.record.summary(),
        }

    def panels(self, fields: dict[str, Any]) -> list[dict[str, Any]]:
        """The page has a panel for each channel with a limit, or else for the first few."""
        names, rules = self.model.channels, self.rules
        recent = np.reshape(self.recent, (-1, len(names)))
        turns = _listed(Convention.of_ranges(names, self.stream.angles).turn)
        places = rules.places if rules else range(min(len(names), MOST_SHOWN))
        return [
            {
                **{part: fields[part][names[place]] for part in CURVES},
                "limits": _ends(rules.on_values, place) if rules else None,
                "rates": _ends(rules.on_rates, place) if rules else None,
                "name": names[place],
                "recent": _listed(recent[:, place]),
                "turn": turns[place],
            }
            for place in places
        ]


def with_status(fields: dict[str, Any], status: Status) -> dict[str, Any]:
    """Unless the status is ok, the odds are 0."""
    if status.name == "ok":
        return fields | {"status": "ok"}
    if "probability" in fields:
        zeros = [None if odds is None else 0.0 for odds in fields["probability"]]
        fields = fields | {"probability": zeros}
    return fields | {"status": status.name, "reason": status.reason}


def as_json(fields: dict[str, Any]) -> str:
    return json.dumps(fields, ensure_ascii=False, allow_nan=False)


def _ends(limits: list[Limit], place: int) -> list[float | None] | None:
    """Return the low and the high end of a channel's limit, if it has one."""
    for limit in limits:
        if limit.place == place:
            return _listed(np.array([limit.low, limit.high]))
    return None


def _listed(values: Array) -> list[Any]:
    """Round to 12 digits, and put None in place of what JSON cannot hold."""
    finite = np.isfinite(values)
    exponents = np.log10(abs(values), out=np.zeros_like(values), where=finite & (values != 0))
    size = 10.0 ** (11 - np.floor(exponents)).clip(-22, 22)  # larger powers are not exact
    rounded = (np.rint(values * size) / size).astype(object)
    rounded[~finite] = None
    return list(rounded.tolist())
