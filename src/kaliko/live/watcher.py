"""From the rows of a feed to its forecasts, as JSON lines."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.decision import Decision, vetoed
from kaliko.forecasting.model import fixed_axes_of
from kaliko.forecasting.prediction import Curve, Prediction
from kaliko.forecasting.referee import Referee
from kaliko.forecasting.rule import Rule
from kaliko.forecasting.status import Status
from kaliko.forecasting.stream import Stream
from kaliko.live.layouts import Row
from kaliko.live.stamps import Stamps
from kaliko.logs.arrays import as_samples, without_codes
from kaliko.logs.channels import Senses
from kaliko.logs.names import key

PATIENCE = 25  # rows, within which a slow clock has ticked
RULE_EVERY = 100  # compact lines, of which one repeats the rule


class Request(NamedTuple):
    """A request says what the user has asked of each forecast."""

    horizon: int | None
    level: float
    every: int
    rule: Rule
    time: str | None
    missing: list[float]
    origin: dict[str, str]  # the name and the checksum of the model's file
    is_compact: bool = False


class Watcher:
    """A watcher gives the rows of a feed to a stream, and writes down its forecasts."""

    def __init__(self, stream: Stream, request: Request) -> None:
        self.stream, self.request, self.model = stream, request, stream.model
        self.stamps = Stamps(request.time, self.model.period or 1.0)
        self.rows = self.lines = 0
        self.row: Row | None = None  # the last one
        self.is_timed = False  # whether any row has had a time
        self.senses: Senses | None = None  # of the feed's messages
        self.fixed = fixed_axes_of(self.model)
        self.factors: Array = np.ones(len(self.model.columns))  # from those to the model's
        criteria = self.model.resolve(request.rule, request.horizon)
        self.referee, self.horizon = Referee(stream, criteria, request.every), criteria.horizon
        self.forecast()  # so that bad options are refused before the first line

    @property
    def criteria(self) -> Criteria:
        return self.referee.record.criteria

    def take(self, row: Row) -> bool:
        """Take a row, and say whether a forecast is due."""
        stream, period = self.stream, self.model.period
        if row.senses and row.senses is not self.senses:
            self._follow_format(row.senses)
        time = None
        if row.time and period:
            self.is_timed = True
            time = self.stamps.read(row.time, math.nan if stream.time is None else stream.time)
        if self.rows == PATIENCE and not self.is_timed and self.model.time_column:
            note(f"the feed has no time: its rows are taken to be {period:g} apart")
        if stream.count and not self.rows and None in (time, stream.time):
            self.interrupt()  # nothing says how long ago the stream was saved
        if self.row and row.group not in (None, self.row.group):
            self.interrupt()
        values = without_codes(as_samples(np.array(row.values)), self.request.missing)
        stream.update(values * self.factors if row.senses else values, time, group=row.group)
        self.rows += 1
        self.row = row
        return self.referee.look()

    def _follow_format(self, senses: Senses) -> None:
        """A feed's messages may count otherwise than the log that the model was fitted on."""
        self.factors = self.fixed.factors(self.model.columns, senses)
        named = {name: senses[key(name)] for name in self.model.channels if key(name) in senses}
        criteria = self.model.resolve(self.request.rule, self.horizon, named)
        if criteria.derived != self.criteria.derived:
            note(f"by the format of the feed, {criteria.geometry}")
        self.referee.record.criteria, self.senses = criteria, senses

    def interrupt(self) -> None:
        self.referee.interrupt()

    def forecast(self) -> dict[str, Any]:
        """Return the fields of a line that are slow to make. `conclude` adds the others."""
        self.prediction = prediction = self._predict()
        criteria = self.criteria
        self.decision = prediction.decide(criteria) if criteria.limits else None
        fields: dict[str, Any] = {"sample": self.stream.count}
        if self.is_timed and self.stream.time is not None:
            fields["time"] = self.stamps.written(self.stream.time)
        if self.request.is_compact:
            return fields
        derived = prediction.curves(criteria, rates=False) if criteria.derived else {}
        curves = self.channel_curves() | derived
        parts = json_list(np.stack([*curves.values()], axis=1))
        for part, columns in zip(Curve._fields, parts, strict=True):
            fields[part] = dict(zip(curves, columns, strict=True))
        return fields

    def conclude(self, fields: dict[str, Any], veto: Status | None = None) -> dict[str, Any]:
        """Finish the line of the last forecast. A `veto` is a status that only the clock shows."""
        criteria, prediction = self.criteria, self.prediction
        status = veto or Status(prediction.status, prediction.reason)
        if veto:
            self.referee.enter(None, self.decision and vetoed(criteria, veto))
        else:
            self.referee.enter(prediction, self.decision)
        decision, is_compact = self.referee.decision, self.request.is_compact
        if decision and not is_compact:
            fields["probability"] = json_list(decision.probability)
        fields["status"] = status.name
        if status.name != "ok":
            fields["reason"] = status.reason
        fields |= self._verdict(decision) if decision else {"go": False, "limits": {}}
        if decision and not (is_compact and self.lines % RULE_EVERY):
            fields["rule"] = self._audit()
        self.lines += 1
        return fields

    def _verdict(self, decision: Decision) -> dict[str, Any]:
        odds, *each = json_list(np.array([decision.odds, *decision.limits.values()]))
        limits = dict(zip(decision.limits, each, strict=True))
        fields = {"go": decision.go, "odds": odds, "limits": limits}
        later = decision.later and decision.later._asdict()
        if later and (seconds := self.criteria.sample_seconds):
            later["seconds"] = round(later["start"] * seconds, 6)
        optional = {"cause": decision.cause, "later": later, "hold": decision.hold}
        return fields | {name: value for name, value in optional.items() if value}

    def _audit(self) -> dict[str, Any]:
        """Say all that a decision rests on, apart from the feed."""
        criteria, rule = self.criteria, self.request.rule
        limits = {limit.name: json_ends((limit.low, limit.high)) for limit in criteria.limits}
        audit = {**self.request.origin, "adapts": self.stream.adapts, "threshold": rule.threshold}
        audit |= {"start": criteria.start, "end": criteria.end, "hold": criteria.hold}
        audit |= {"period": criteria.sample_seconds, "limits": limits}
        return audit | ({"geometry": criteria.geometry} if criteria.derived else {})

    def channel_curves(self) -> dict[str, Curve]:
        parts = (getattr(self.prediction, part).T for part in Curve._fields)
        return dict(zip(self.model.channels, map(Curve, *parts), strict=True))

    def _predict(self) -> Prediction:
        """Use the future of the inputs, if the last row gives one that is sound."""
        horizon, level, row = self.request.horizon, self.request.level, self.row
        if row and row.future is not None and self.model.inputs:
            try:
                return self.stream.forecast(horizon, level=level, inputs=row.future)
            except KalikoError as error:
                note(f"the future in line {row.line} is ignored: {error}")
        return self.stream.forecast(horizon, level=level)


def as_json(fields: dict[str, Any]) -> str:
    return json.dumps(fields, ensure_ascii=False, allow_nan=False)


def json_ends(ends: tuple[float, float] | None) -> list[float | None] | None:
    return None if ends is None else [end if math.isfinite(end) else None for end in ends]


def json_list(values: Array) -> list[Any]:
    """Round to 12 digits, and put None in place of what JSON cannot hold."""
    finite = np.isfinite(values)
    exponents = np.log10(abs(values), out=np.zeros_like(values), where=finite & (values != 0))
    size = 10.0 ** (11 - np.floor(exponents)).clip(-22, 22)  # larger powers are not exact
    rounded = (np.rint(values * size) / size).astype(object)
    rounded[~finite] = None
    return list(rounded.tolist())
