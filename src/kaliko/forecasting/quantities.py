"""What a limit can be on, and its values along paths of the channels."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.deck import Height, Inclination
from kaliko.forecasting.rates import motion_steps
from kaliko.logs.channels import Convention

CACHED_VALUES = 2**16  # of one channel, in the paths that are worked on at once


class Quantity(NamedTuple):
    """A quantity is a channel or a formula of several channels, or the rate of either."""

    name: str
    places: tuple[int, ...]  # of its channels, among the outputs
    formula: Height | Inclination | None = None
    period: float = 0.0  # which a rate's steps are divided by; 0 for any other quantity

    @property
    def is_rate(self) -> bool:
        return self.period > 0

    @property
    def is_channel(self) -> bool:
        return not (self.formula or self.is_rate)

    @property
    def is_skewed(self) -> bool:
        """Whether its errors are far from normal, even where those of the channels are normal."""
        return isinstance(self.formula, Inclination)

    def turn(self, convention: Convention) -> float:
        """Return the whole turn of an angle that wraps, and NaN for any other quantity."""
        return float(convention.turn[self.places[0]]) if self.is_channel else math.nan

    def measured(self, sample: Array, errors: Array) -> tuple[float, float]:
        """Return its value in a whole sample, and its error if the channels' are independent."""
        if not self.formula:
            return sample[self.places[0]], errors[self.places[0]]
        own, moves = sample[[*self.places], None], np.diag(errors[[*self.places]])
        value, *moved = self.formula(*np.hstack([own, own + moves]))
        return value, math.hypot(*(each - value for each in moved))


def places_of(quantities: Sequence[Quantity]) -> list[int]:
    return sorted({place for quantity in quantities for place in quantity.places})


class Paths(NamedTuple):
    """Possible futures of some outputs, each of which is `mean + units * deviations`."""

    places: list[int]  # of those outputs
    mean: Array  # (step, channel)
    units: Array  # (channel), and zero for a constant channel
    deviations: Array  # (path, step, channel)

    @classmethod
    def single(cls, samples: Array) -> Self:
        """Make the one path of these whole samples."""
        count = samples.shape[1]
        return cls([*range(count)], samples, np.zeros(count), np.zeros((1, *samples.shape)))

    def slices(self) -> Iterator[Self]:
        """Yield a few paths at a time, so that the work on them stays in the processor's cache."""
        size = max(CACHED_VALUES // len(self.mean), 64)
        for first in range(0, len(self.deviations), size):
            yield self._replace(deviations=self.deviations[first : first + size])

    def values(self, place: int, precision: DTypeLike = float) -> Array:
        """Return one output's values, as (step, path)."""
        own = self.places.index(place)
        mean, unit = self.mean[:, [own]].astype(precision), self.units[[own]].astype(precision)
        return mean + unit * self.deviations.T[own]

    def between(self, place: int, low: float, high: float) -> np.ndarray:
        """Say where an output is within two ends. Scaling those is quicker than scaling paths."""
        own = self.places.index(place)
        mean, unit, deviations = self.mean[:, [own]], self.units[own], self.deviations.T[own]
        if not unit:
            return np.broadcast_to((low <= mean) & (mean <= high), deviations.shape)
        farthest = np.finfo(deviations.dtype).max
        ends = np.sort([(low - mean) / unit, (high - mean) / unit], axis=0)
        lows, highs = ends.clip(-farthest, farthest).astype(deviations.dtype)
        return (lows <= deviations) & (deviations <= highs)


class Motion(NamedTuple):
    """A motion is some paths, with what their rates need."""

    paths: Paths
    past: Array  # the whole samples before them
    spans: Sequence[int]  # the samples that each output's rate is measured over
    convention: Convention

    def of(self, quantity: Quantity) -> Array:
        """Return a quantity's values, as (step, path).

        A formula's rate follows from its channels' steps, so that each is smoothed as it needs.
        """
        formula = quantity.formula
        if quantity.is_rate and not formula:
            return self._own_steps(*quantity.places) / quantity.period
        precision = self.paths.deviations.dtype if formula else float  # single makes sines quick
        values = [self.paths.values(place, precision) for place in quantity.places]
        if not formula:
            return values[0]
        if not quantity.is_rate:
            return formula(*values)
        steps = [*map(self._steps, quantity.places, values)]
        return (formula(*values) - formula(*map(np.subtract, values, steps))) / quantity.period

    def _own_steps(self, place: int) -> Array:
        """Return a channel's steps. Without its level, single precision is enough for them."""
        paths = self.paths
        level = np.nan_to_num(paths.mean[0, paths.places.index(place)])
        values = paths._replace(mean=paths.mean - level).values(place, paths.deviations.dtype)
        return self._steps(place, values, level)

    def _steps(self, place: int, values: Array, level: float = 0) -> Array:
        span = self.spans[place]
        before = (self.past[1 - span :, [place]] - level).astype(values.dtype)
        before = before.repeat(values.shape[1], axis=1)
        steps = motion_steps(np.concatenate([before, values]), span, self.convention.of(place))
        return steps[-len(values) :]


def along(
    samples: Array,
    quantity: Quantity,
    spans: Sequence[int],
    convention: Convention,
    past: Array | None = None,
) -> Array:
    """Return a quantity along measured samples, with NaN wherever one of its channels has NaN."""
    if not len(samples):
        return np.empty(0)
    if past is None:
        past = np.full((1, samples.shape[1]), np.nan)
    values = Motion(Paths.single(samples), past, spans, convention).of(quantity)[:, 0]
    return np.where(np.isnan(samples[:, [*quantity.places]]).any(1), np.nan, values)
