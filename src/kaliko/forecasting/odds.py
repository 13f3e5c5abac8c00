"""Limits on the channels and on their rates, and whether paths keep to them."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.rates import motion_steps
from kaliko.logs.channels import Convention
from kaliko.logs.names import place_of

FARTHEST = float(np.finfo(np.float32).max)  # deviations may have single precision

Limits = Mapping[str, tuple[float | None, float | None]]


class Limit(NamedTuple):
    """The range of one channel, which is at `place` among the outputs. An open side is infinite."""

    name: str
    place: int
    low: float
    high: float

    def arc(self, turn: float) -> float:
        """Return the width of an angle's limit, which may pass the end of the angle's range."""
        width = self.high - self.low
        return width % turn if width < 0 else width


class Paths(NamedTuple):
    """Possible futures, each of which is `mean + units * deviations`."""

    mean: Array  # (step, channel)
    units: Array  # (channel), and zero for a constant channel
    deviations: Array  # (path, step, channel)

    @classmethod
    def single(cls, values: Array) -> Self:
        return cls(values, np.zeros(values.shape[1]), np.zeros((1, *values.shape)))

    def values(self, channel: int) -> Array:
        """Return one channel's values, as (step, path)."""
        return self.mean[:, [channel]] + self.units[[channel]] * self.deviations.T[channel]

    def inside(self, channel: int, limit: Limit, turn: float) -> np.ndarray:
        """Say where a channel keeps to a limit. An angle's is the arc from low up to high."""
        mean, unit = self.mean[:, [channel]], self.units[channel]
        if math.isfinite(turn):
            return (self.values(channel) - limit.low) % turn <= limit.arc(turn)
        if not unit:
            return (limit.low <= mean) & (mean <= limit.high)
        # Scaling the two ends is far quicker than scaling every path.
        deviations = self.deviations.T[channel]
        ends = np.sort([(limit.low - mean) / unit, (limit.high - mean) / unit], axis=0)
        low, high = ends.clip(-FARTHEST, FARTHEST).astype(deviations.dtype)
        return (low <= deviations) & (deviations <= high)


class Rules(NamedTuple):
    """All the limits that must hold together."""

    on_values: list[Limit]
    on_rates: list[Limit]
    period: float
    spans: Sequence[int]  # the samples that each channel's rate is measured over

    @classmethod
    def of(
        cls,
        limits: Limits | None,
        rates: Limits | None,
        channels: Sequence[str],
        period: Any,
        spans: Sequence[int] = (),
    ) -> Self:
        spans = spans or [2] * len(channels)
        rules = cls(_parse(limits, channels), _parse(rates, channels), period or 1.0, spans)
        if not (rules.on_values or rules.on_rates):
            raise KalikoError("there are no limits; give some as {channel: (low, high)}")
        return rules

    @property
    def places(self) -> list[int]:
        """The channels that have a limit."""
        return sorted({limit.place for limit in self.on_values + self.on_rates})

    def are_broken_by(self, sample: Array, margins: Array, convention: Convention) -> bool:
        """Say whether a whole sample has a value beyond its limit by more than its margin."""
        for limit in self.on_values:
            value, margin, turn = (each[limit.place] for each in (sample, margins, convention.turn))
            if math.isfinite(turn):
                beyond = (value - limit.low + margin) % turn - limit.arc(turn) - 2 * margin
            else:
                beyond = max(value - limit.high, limit.low - value) - margin
            if beyond > 0:
                return True
        return False

    def hold(self, paths: Paths, past: Array, convention: Convention) -> np.ndarray:
        """Say whether all the limits hold at each (step, path).

        `paths` has the limited channels alone, and `past` has the whole samples before them.
        """
        held = np.ones(paths.deviations.shape[1::-1], bool)
        for limit in self.on_values:
            turn = convention.turn[limit.place]
            _check(limit, turn)
            held &= paths.inside(self.places.index(limit.place), limit, turn)
        for limit in self.on_rates:
            _check(limit, math.nan)
            values, span = paths.values(self.places.index(limit.place)), self.spans[limit.place]
            before = past[1 - span :, [limit.place]].repeat(values.shape[1], axis=1)
            steps = motion_steps(np.concatenate([before, values]), span, convention.of(limit.place))
            rates = steps[-len(values) :] / self.period
            held &= (limit.low <= rates) & (rates <= limit.high)
        return held


def _check(limit: Limit, turn: float) -> None:
    if math.isfinite(turn) and not math.isfinite(limit.high - limit.low):
        raise KalikoError(f"{limit.name!r} is an angle, so its limit needs both ends")
    if math.isnan(turn) and limit.low > limit.high:
        raise KalikoError(f"the low limit on {limit.name!r} is above the high one")


def _parse(limits: Limits | None, channels: Sequence[str]) -> list[Limit]:
    if not isinstance(limits, Mapping | None):
        raise KalikoError(f"expected limits as {{channel: (low, high)}}, got {limits!r}")
    parsed = []
    for name, pair in (limits or {}).items():
        ends = list(pair) if isinstance(pair, Sequence | np.ndarray) else []
        if len(ends) != 2 or not all(map(_is_end, ends)):
            raise KalikoError(f"the limit on {name!r} must be (low, high), got {pair!r}")
        low = -math.inf if ends[0] is None else ends[0]
        high = math.inf if ends[1] is None else ends[1]
        parsed.append(Limit(name, place_of(name, channels), float(low), float(high)))
    return parsed


def _is_end(end: Any) -> bool:
    return end is None or (isinstance(end, Real) and not math.isnan(end))
