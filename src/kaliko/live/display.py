"""The updates of the page: a line's verdict, with the charts and the track record."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.prediction import Curve
from kaliko.forecasting.quantities import Quantity, along
from kaliko.live.watcher import Watcher, as_json, json_ends, json_list

if TYPE_CHECKING:
    from kaliko.live.server import Server

DRAW_EVERY = 0.1  # s; only a new verdict or status reaches the page sooner
MOST_SHOWN = 6  # channels, if nothing has a limit
MOST_POINTS = 150  # of a curve, which is enough for a screen at any sample rate
PATHS = 300  # for the band of a point or a rate, whose width they give to about 4%
DIGITS = 4  # of a curve's values, counted from the first of its range
SHARED = ("sample", "time", "status", "reason", "go", "odds", "limits", "cause", "later")


class Timing(NamedTuple):
    """These are in seconds, and tell the page how long a line holds."""

    made: float  # by the monotonic clock
    due: float  # until the next line
    lasts: float | None  # until the job's end, if the pace is known
    pace: float  # from one sample to the next, which in a replay need not be the period
    period: float | None


class Display:
    """A display gives a server each line with its event. Some events get charts, for the page."""

    def __init__(self, watcher: Watcher, server: "Server") -> None:
        self.watcher, self.server = watcher, server
        self.last: dict[str, Any] = {"panels": []}  # the last update

    def show(self, line: str, fields: dict[str, Any], timing: Timing) -> None:
        event = {name: fields.get(name) for name in SHARED} | {"hold": fields.get("hold", 0)}
        event |= timing._asdict() | self._job()
        is_news = any(event[name] != self.last.get(name) for name in ("go", "status"))
        if is_news or timing.made + timing.due >= self.last["made"] + DRAW_EVERY:
            self.last = event | self._charts()
            self.server.show(text := as_json(self.last))
        else:
            text = as_json(event)
        self.server.publish(line, text)

    def end(self, reason: str) -> None:
        """Say that no line will follow, so that the page does not report a lost connection."""
        ending = {"status": "ended", "reason": reason, "go": False}
        self.server.show(as_json(self.last | self._job() | ending))

    def _job(self) -> dict[str, Any]:
        """Say what is asked of the forecasts, and how they have turned out."""
        watcher, record = self.watcher, self.watcher.referee.record
        return {
            "model": watcher.request.origin["model"],
            "threshold": watcher.request.rule.threshold,
            "level": watcher.request.level,
            "start": watcher.criteria.start,
            "end": watcher.criteria.end,
            "horizon": watcher.horizon,
            "record": record.summary() | {"covered": record.covered},
        }

    def _charts(self) -> dict[str, Any]:
        """There is a panel for each limit and each point, or else for the first channels."""
        watcher, criteria = self.watcher, self.watcher.criteria
        past = 2 * watcher.horizon
        samples = watcher.referee.record.latest(past)
        curves = watcher.channel_curves() | watcher.prediction.curves(criteria, count=PATHS)
        shown = criteria.quantities or criteria.channels[:MOST_SHOWN]
        panels = [self._panel(each, samples, curves[each.name]) for each in shown]
        return {"past": past, "measured": len(samples), "panels": panels}

    def _panel(self, quantity: Quantity, samples: Array, curve: Curve) -> dict[str, Any]:
        criteria, convention = self.watcher.criteria, self.watcher.referee.record.convention
        steps = np.linspace(0, len(curve.mean) - 1, min(len(curve.mean), MOST_POINTS))
        parts = {name: part[steps.round().astype(int)] for name, part in curve._asdict().items()}
        parts["recent"] = _peaks(along(samples, quantity, criteria.spans, convention))
        decimals, turn = _decimals(np.concatenate([*parts.values()])), quantity.turn(convention)
        return {
            **{name: json_list(part.astype(float).round(decimals)) for name, part in parts.items()},
            "name": quantity.name,
            "limits": json_ends(criteria.ends_of(quantity)),
            "turn": turn if math.isfinite(turn) else None,
        }


def _peaks(values: Array) -> Array:
    """Thin measured values. Each stretch keeps its most extreme one, which may break a limit."""
    if len(values) <= MOST_POINTS:
        return values
    stride, known = math.ceil(len(values) / MOST_POINTS), values[np.isfinite(values)]
    stretches = np.pad(values, (-len(values) % stride, 0), "edge").reshape(-1, stride)
    distances = np.nan_to_num(abs(stretches - (known.mean() if len(known) else 0)), nan=-1)
    return stretches[np.arange(len(stretches)), distances.argmax(1)]


def _decimals(values: Array) -> int:
    known = values[np.isfinite(values)]
    extent = np.ptp(known) if len(known) else 0
    return DIGITS - math.floor(math.log10(extent)) if extent else 12
