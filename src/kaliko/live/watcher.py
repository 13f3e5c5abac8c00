"""From the rows of a feed to its forecasts, as JSON lines and as the page's pictures."""

import json
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.model import Model
from kaliko.forecasting.monitor import Status
from kaliko.forecasting.odds import Rules
from kaliko.forecasting.stream import Stream
from kaliko.live.lines import Row
from kaliko.live.stamps import Stamps
from kaliko.live.track_record import TrackRecord
from kaliko.logs.arrays import as_samples, without_codes

PATIENCE = 25  # rows, within which a slow clock has ticked
CURVES = ("mean", "lower", "upper")
MOST_SHOWN = 6  # channels on the page, if none has a limit


class Request(NamedTuple):
    """What the user has asked of each forecast."""

    horizon: int | None
    level: float
    every: int
    rule: dict[str, Any]  # the arguments of `probability_within`; empty if there are no limits
    threshold: float  # the odds that make a go
    time: str | None
    missing: list[float]


class Watcher:
    def __init__(self, feed: Feed, request: Request, shows_page: bool) -> None:
        self.feed, self.request, self.metadata = feed, request, feed.metadata
        self.stream = Stream(Model(feed.tracker.predictor), feed)
        self.stamps = Stamps(request.time, self.metadata.period or 1.0)
        self.rows, self.is_timed = 0, False
        self.row: Row | None = None  # the last one
        self.horizon, rule = request.horizon or self.metadata.window.horizon, request.rule
        names, period = self.metadata.output_names, self.metadata.period
        self.rules = Rules.of(rule["limits"], rule["rates"], names, period) if rule else None
        self.record = (
            TrackRecord(self.rules, rule.get("start", 0), self.horizon) if shows_page else None
        )
        self.recent: deque[Array] = deque(maxlen=min(2 * self.horizon, 512))
        self.forecast()  # so that bad options are refused before the first line

    def take(self, row: Row) -> bool:
        """Take a row, and say whether a forecast is due."""
        feed, before = self.feed, self.feed.count
        if row.group is not None and row.group != feed.group and feed.count:
            self.interrupt()
        feed.group = row.group or feed.group
        self.is_timed |= (is_timed := bool(row.time and self.metadata.period))
        time = self.stamps.read(str(row.time), feed.pacer.now) if is_timed else None
        if self.rows == PATIENCE and not self.is_timed and self.metadata.time:
            note(f"the feed has no time: its rows are taken to be {self.metadata.period:g} apart")
        samples = feed.take_row(
            without_codes(as_samples(np.array(row.values)), self.request.missing), time
        )
        self.rows, self.row = self.rows + 1, row
        if self.record:
            convention = feed.unwrapper.convention.of(self.metadata.outputs)
            for sample in samples:
                self.recent.append(convention.restore(sample[self.metadata.outputs]))
                self.record.take(self.recent[-1], convention)
        return feed.count // self.request.every > before // self.request.every

    def interrupt(self) -> None:
        self.feed.interrupt()
        if self.record:
            self.record.interrupt()

    def forecast(self) -> dict[str, Any]:
        """Return the fields of a line of output."""
        request, row = self.request, self.row
        future = row.future if row and self.metadata.inputs else None
        try:
            self.prediction = self.stream.forecast(
                request.horizon, level=request.level, inputs=future
            )
        except KalikoError as error:
            if row is None or future is None:
                raise
            note(f"the future in line {row.line} is ignored: {error}")
            self.prediction = self.stream.forecast(request.horizon, level=request.level)
        fields: dict[str, Any] = {"sample": self.feed.count}
        if self.is_timed and self.stream.time is not None:
            fields["time"] = self.stamps.written(self.stream.time)
        curves = np.array([getattr(self.prediction, part).T for part in CURVES])
        for part, columns in zip(CURVES, _listed(curves), strict=True):
            fields[part] = dict(zip(self.metadata.output_names, columns, strict=True))
        if request.rule:
            fields["probability"] = _listed(self.prediction.probability_within(**request.rule))
        return with_status(fields, Status(self.prediction.status, self.prediction.reason))

    def picture(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return what the page shows for a line, and add that line to the track record."""
        assert self.record
        odds = fields.get("probability", [None])[-1]
        is_go = fields["status"] == "ok" and odds is not None and odds >= self.request.threshold
        if fields["status"] == "ok":
            self.record.expect(self.prediction, is_go)
        names, rules, panels = self.metadata.output_names, self.rules, []
        recent = np.reshape(self.recent, (-1, len(names)))
        turns = self.feed.unwrapper.convention.turn[self.metadata.outputs]
        for place in rules.places if rules else range(len(names))[:MOST_SHOWN]:
            panel = {part: fields[part][names[place]] for part in CURVES}
            for kind, limits in (
                ("limits", rules and rules.on_values),
                ("rates", rules and rules.on_rates),
            ):
                panel[kind] = next(
                    (
                        _listed(np.array(limit[2:]))
                        for limit in limits or ()
                        if limit.place == place
                    ),
                    None,
                )
            panels.append(
                panel
                | {
                    "name": names[place],
                    "recent": _listed(recent[:, place]),
                    "turn": _listed(turns)[place],
                }
            )
        shown = {key: fields.get(key) for key in ("sample", "time", "status", "reason")}
        asked = {
            "threshold": self.request.threshold,
            "level": self.request.level,
            "start": self.record.start,
        }
        return (
            shown
            | asked
            | {"go": is_go, "odds": odds, "panels": panels, "record": self.record.summary()}
        )


def with_status(fields: dict[str, Any], status: Status) -> dict[str, Any]:
    """Unless the status is ok, the odds are 0."""
    if status.name == "ok":
        return fields | {"status": "ok"}
    odds = (
        {"probability": [p and 0.0 for p in fields["probability"]]}
        if "probability" in fields
        else {}
    )
    return fields | odds | {"status": status.name, "reason": status.reason}


def as_json(fields: dict[str, Any]) -> str:
    return json.dumps(fields, ensure_ascii=False, allow_nan=False)


def _listed(values: Array) -> list[Any]:
    """Round to 12 digits, and put None in place of what JSON cannot hold."""
    finite = np.isfinite(values)
    exponents = np.log10(abs(values), out=np.zeros_like(values), where=finite & (values != 0))
    size = 10.0 ** (11 - np.floor(exponents)).clip(-22, 22)  # larger powers are not exact
    rounded = (np.rint(values * size) / size).astype(object)
    rounded[~finite] = None
    return list(rounded.tolist())
