"""Limits on the channels and on their rates, and whether paths keep to them."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.logs.names import place_of
from kaliko.logs.unwinding import Convention

Limits = Mapping[str, tuple[float | None, float | None]]


class Limit(NamedTuple):
    name: str
    place: int
    low: float
    high: float


class Rules(NamedTuple):
    on_values: list[Limit]
    on_rates: list[Limit]
    period: float

    @classmethod
    def of(
        cls, limits: Limits | None, rates: Limits | None, channels: Sequence[str], period: Any
    ) -> Self:
        rules = cls(_parse(limits, channels), _parse(rates, channels), period or 1.0)
        if not (rules.on_values or rules.on_rates):
            raise KalikoError("there are no limits; give some as {channel: (low, high)}")
        return rules

    def hold(self, paths: Array, latest: Array, convention: Convention) -> np.ndarray:
        """Whether all do at each (path, step). `latest` is the sample before the paths."""
        held = np.ones(paths.shape[:2], bool)
        for limit in self.on_values:
            held &= _inside(paths[..., limit.place], limit, convention.turn[limit.place])
        if self.on_rates:
            before = np.broadcast_to(latest, paths[:, :1].shape)
            rates = convention.shortest(np.diff(paths, axis=1, prepend=before)) / self.period
            rates[:, 0] = np.where(np.isnan(latest), rates[:, :2][:, -1], rates[:, 0])
            for limit in self.on_rates:
                held &= _inside(rates[..., limit.place], limit)
        return held


def _inside(values: Array, limit: Limit, turn: float = math.nan) -> np.ndarray:
    """An angle's limits are the arc from the low one up to the high one."""
    width = limit.high - limit.low
    if math.isfinite(turn) and math.isfinite(width):
        return (values - limit.low) % turn <= (width if width >= 0 else width % turn)
    if math.isfinite(turn):
        raise KalikoError(f"{limit.name!r} is an angle, so its limit needs both ends")
    if width < 0:
        raise KalikoError(f"the low limit on {limit.name!r} is above the high one")
    return (limit.low <= values) & (values <= limit.high)


def _parse(limits: Limits | None, channels: Sequence[str]) -> list[Limit]:
    if not isinstance(limits, Mapping | None):
        raise KalikoError(f"expected limits as {{channel: (low, high)}}, got {limits!r}")
    parsed = []
    for name, pair in (limits or {}).items():
        ends = list(pair) if isinstance(pair, Sequence | np.ndarray) else []
        if len(ends) != 2 or not all(e is None or (isinstance(e, Real) and e == e) for e in ends):
            raise KalikoError(f"the limit on {name!r} must be (low, high), got {pair!r}")
        low, high = (
            side if e is None else e for e, side in zip(ends, (-np.inf, np.inf), strict=True)
        )
        parsed.append(Limit(name, place_of(name, channels), float(low), float(high)))
    return parsed
