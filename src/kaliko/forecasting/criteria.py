"""A rule in the terms of one model: its limits on quantities, and its lengths in samples."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from kaliko.conventions.durations import in_samples
from kaliko.conventions.errors import KalikoError, check_index
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import listing
from kaliko.forecasting.deck import MOTIONS, Deck
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.quantities import Motion, Quantity
from kaliko.forecasting.rule import Limits, Rule
from kaliko.logs.channels import Convention, Senses
from kaliko.logs.names import find_name, key, place_of

INCLINATION = "inclination"


class Limit(NamedTuple):
    """The range of one quantity. An open side is infinite, and an angle's is an arc."""

    quantity: Quantity
    low: float
    high: float

    @property
    def name(self) -> str:
        return self.quantity.name

    def check(self, convention: Convention) -> None:
        """Only a feed may show that a channel is an angle."""
        is_angle = math.isfinite(self.quantity.turn(convention))
        if is_angle and not math.isfinite(self.high - self.low):
            raise KalikoError(f"{self.name!r} is an angle, so its limit needs both ends")
        if not is_angle and self.low > self.high:
            raise KalikoError(f"the low limit on {self.name!r} is above the high one")

    def admits(self, values: Any, convention: Convention, margin: float = 0.0) -> Any:
        """Say which values are inside the limit, or outside by at most the margin."""
        turn, width = self.quantity.turn(convention), self.high - self.low
        if math.isnan(turn):
            return (self.low - margin <= values) & (values <= self.high + margin)
        arc = width % turn if width < 0 else width  # it may pass the end of the angle's range
        return (values - self.low + margin) % turn <= arc + 2 * margin

    def holds(self, motion: Motion) -> np.ndarray:
        """Say whether the limit holds at each (step, path)."""
        quantity = self.quantity
        if quantity.is_channel and math.isnan(quantity.turn(motion.convention)):
            return motion.paths.between(quantity.places[0], self.low, self.high)
        return np.asarray(self.admits(motion.of(quantity), motion.convention))

    def is_broken_by(self, sample: Array, margins: Array, convention: Convention) -> bool:
        """Say whether a whole sample is outside by more than its channels' margins explain."""
        if self.quantity.is_rate:
            return False
        value, margin = self.quantity.measured(sample, margins)
        return not (math.isnan(value) or self.admits(value, convention, margin))


class Criteria(NamedTuple):
    """The limits must all hold from the step `start` until before the step `end`."""

    rule: Rule
    limits: list[Limit]
    channels: list[Quantity]
    derived: list[Quantity]  # the points, and the inclination if that has a limit
    geometry: str  # in words: where the points are, and how their channels are taken
    horizon: int
    start: int
    end: int
    hold: int
    spans: Sequence[int]  # the samples that each output's rate is measured over
    sample_seconds: float | None

    @classmethod
    def of(cls, rule: Rule, metadata: Metadata, horizon: int, senses: Senses | None) -> Self:
        """`senses` are those of the data, which count before those that the model has kept."""
        if not isinstance(rule, Rule):
            raise KalikoError(f"expected a kaliko.Rule, got {rule!r}")
        if not (isinstance(rule.threshold, Real) and 0 < rule.threshold <= 1):
            raise KalikoError(f"the threshold must be between 0 and 1, got {rule.threshold!r}")
        channels, seconds = metadata.output_names, metadata.sample_seconds
        senses = metadata.fixed.senses or {**metadata.senses, **(senses or {})}
        deck = Deck(channels, senses, rule.axes, rule.units)
        derived = [*_points(rule.points, deck)]
        on_values, on_rates = _ranges(rule.limits), _ranges(rule.rates)
        names = [*channels, *(point.name for point in derived)]
        if INCLINATION in map(key, on_values | on_rates) and find_name(INCLINATION, names) is None:
            places = deck.place("roll"), deck.place("pitch")
            derived.append(Quantity(INCLINATION, places, deck.inclination()))
        geometry = deck.describe({each.name: each.formula for each in derived})
        plain = [Quantity(name, (place,)) for place, name in enumerate(channels)]
        known = plain + derived
        names = [quantity.name for quantity in known]

        limits = [Limit(known[place_of(name, names)], *ends) for name, ends in on_values.items()]
        for name, ends in on_rates.items():
            quantity = known[place_of(name, names)]
            period = (seconds if quantity.formula else metadata.period) or 1.0
            label = f"{quantity.name} rate"
            while label in names:
                label += "_"
            limits.append(Limit(quantity._replace(name=label, period=period), *ends))
        if len({limit.name for limit in limits}) < len(limits):
            raise KalikoError("a channel has two limits of one kind; give both ends in one")
        lengths = horizon, *_lengths(rule, horizon, seconds)
        return cls(rule, limits, plain, derived, geometry, *lengths, metadata.rate_spans, seconds)

    @property
    def quantities(self) -> list[Quantity]:
        """Those that have a limit, and then any other points."""
        limited = [limit.quantity for limit in self.limits]
        return [*limited, *(each for each in self.derived if each not in limited)]

    def ends_of(self, quantity: Quantity) -> tuple[float, float] | None:
        return next(((low, high) for own, low, high in self.limits if own == quantity), None)

    def check(self, convention: Convention) -> None:
        """Refuse limits that cannot be decided on."""
        if not self.limits:
            raise KalikoError("there are no limits; give some as {channel: (low, high)}")
        for limit in self.limits:
            limit.check(convention)


def _lengths(rule: Rule, horizon: int, seconds: float | None) -> tuple[int, int, int]:
    """Count the samples before the job's start, before its end, and of the hold."""
    start, end = in_samples(rule.start, seconds, "start"), horizon
    check_index("start", start, horizon)
    if rule.duration is not None:
        end = start + in_samples(rule.duration, seconds, "the duration")
    if not start < end <= horizon:
        raise KalikoError(
            f"the job must last a step or more and end within the horizon of {horizon} steps, "
            f"but runs from step {start} to {end}"
        )
    if (hold := in_samples(rule.hold, seconds, "the hold")) < 0:
        raise KalikoError(f"the hold must be zero or more, got {hold}")
    return start, end, hold


def _points(points: Any, deck: Deck) -> Iterator[Quantity]:
    if not isinstance(points, Mapping | None):
        raise KalikoError(f"expected points as {{name: (x, y, z)}}, got {points!r}")
    names = [*deck.channels, INCLINATION]
    for name, position in (points or {}).items():
        if key(name) in map(key, names):
            raise KalikoError(f"the point {name!r} needs a name other than {listing(names)}")
        lengths = _items(position)
        if len(lengths) != 3 or not all(isinstance(n, Real) and math.isfinite(n) for n in lengths):
            raise KalikoError(f"the point {name!r} must be (x, y, z), got {position!r}")
        names.append(name)
        yield Quantity(str(name), tuple(map(deck.place, MOTIONS)), deck.height(lengths))


def _ranges(limits: Limits | None) -> dict[str, tuple[float, float]]:
    if not isinstance(limits, Mapping | None):
        raise KalikoError(f"expected limits as {{channel: (low, high)}}, got {limits!r}")
    ranges = {}
    for name, pair in (limits or {}).items():
        ends = _items(pair)
        if len(ends) != 2 or not all(map(_is_end, ends)):
            raise KalikoError(f"the limit on {name!r} must be (low, high), got {pair!r}")
        low = -math.inf if ends[0] is None else ends[0]
        high = math.inf if ends[1] is None else ends[1]
        ranges[name] = float(low), float(high)
    return ranges


def _items(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Sequence | np.ndarray) else []


def _is_end(end: Any) -> bool:
    return end is None or (isinstance(end, Real) and not math.isnan(end))
