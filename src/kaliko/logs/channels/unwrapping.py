"""Making angles and quaternions continuous for the filter, and giving them back as they came."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.logs.arrays import held
from kaliko.logs.channels import rotations
from kaliko.logs.channels.rotations import SLACK, USUAL_RANGES, WRAP, Rotations

ORDINARY = 8.0  # times a channel's scale: the longest step that its wrapping may hide
LOWS, HIGHS = np.array(USUAL_RANGES).T[..., None]  # as (range, 1)
TURNS = HIGHS - LOWS
STEADY = 1 / 12  # of a turn; a channel that varies by less may prove to be an angle


class Levels(NamedTuple):
    """Levels are what training showed of each channel."""

    offset: Sequence[float]
    scale: Sequence[float]
    drifting: Sequence[bool]


class Convention(NamedTuple):
    """A convention says how to write continuous values (..., channel): signs and angles' ranges."""

    signs: Array
    low: Array
    turn: Array  # NaN for a channel that is no angle
    is_plain: bool = False  # a promise that there is nothing to restore

    @classmethod
    def of_ranges(cls, channels: Sequence[str], angles: Mapping[str, tuple[float, float]]) -> Self:
        """Make the convention in which the named channels are angles with these ranges."""
        low, high = np.array([angles.get(name, (math.nan,) * 2) for name in channels]).T
        return cls(np.ones(len(channels)), low, high - low)

    def of(self, channels: np.ndarray | list[int] | int) -> "Convention":
        signs = self.signs[..., channels]
        return Convention(signs, self.low[channels], self.turn[channels], self.is_plain)

    def restore(self, values: Array) -> Array:
        return values if self.is_plain else self.wrapped(values * self.signs)

    def wrapped(self, values: Array) -> Array:
        plain = np.isnan(self.turn)
        if plain.all():
            return values
        in_range = self.low + (values - self.low) % np.where(plain, 1, self.turn)
        return np.where(plain, values, in_range)

    def shortest(self, steps: Array) -> Array:
        """Take differences of angles the short way round."""
        if np.isnan(self.turn).all():
            return steps
        return steps - np.nan_to_num(self.turn * np.rint(steps / self.turn))


class Unwrapper:
    """An unwrapper makes samples continuous, in their order and with no look at later ones.

    Each value is put near the one before it; or, in a channel that keeps its level, near that. A
    steady channel that did not wrap in training becomes an angle once it does, for as long as it
    keeps to that range.
    """

    class State(SavedState):
        low: ArrayName
        turn: ArrayName
        signs: ArrayName
        reference: ArrayName
        previous: ArrayName
        guessed: ArrayName
        possible: ArrayName
        flipped: ArrayName

    def __init__(self, channels: Sequence[str], known: Rotations, levels: Levels | None) -> None:
        """Without `levels`, the rotations are all known."""
        count = len(channels)
        self.channels = channels
        self.groups = [list(map(channels.index, names)) for names in known.quaternions]
        self.flipped = np.full(len(self.groups), levels is None)  # whether a flip has been noted
        self.signs, self.low, self.turn, _ = Convention.of_ranges(channels, known.angles)
        self.reference = np.full(count, math.nan)  # near which the next value is put
        self.anchored = np.zeros(count, bool)  # whether that is the channel's level
        self.scale = np.zeros(count)
        self.possible = np.zeros((len(USUAL_RANGES), count), bool)  # ranges that it may wrap in
        self.guessed = np.zeros(count, bool)  # whether it has turned out to be an angle
        if levels is not None:
            self.anchored, self.scale = ~np.array(levels.drifting), np.array(levels.scale)
            self.reference[self.anchored] = np.array(levels.offset)[self.anchored]
            kept = [[turn in known.possible.get(n, ()) for n in channels] for turn in USUAL_RANGES]
            self.possible = kept & (self.scale > 0) & (self.scale < STEADY * TURNS)
        self.previous = self.reference  # as measured
        self._is_plain: bool | None = None

    @property
    def convention(self) -> Convention:
        """The convention of the latest sample."""
        return Convention(self.signs, self.low, self.turn, bool(self._is_plain))

    def conventions(self, measured: Array, continuous: Array) -> Convention:
        """Return each sample's convention. A missing quaternion keeps the sign before it."""
        signs = np.ones_like(measured)
        for group in self.groups:
            cosines = np.nansum(measured[:, group] * continuous[:, group], axis=1, keepdims=True)
            signs[:, group] = np.where(held(np.where(cosines == 0, math.nan, cosines)) < 0, -1, 1)
        return Convention(signs, self.low, self.turn)

    def take(self, samples: Array) -> Array:
        """Return the continuous form of the next samples (sample, channel)."""
        self._is_plain = None
        self._watch(samples)
        continuous = samples.copy()
        for place in np.flatnonzero(np.isfinite(self.turn)).tolist():
            self._unwrap(continuous[:, place], place)
        for number, group in enumerate(self.groups):
            continuous[:, group] *= self._align(samples[:, group], number)[:, None]
        last = held(continuous)[-1]
        self.reference = np.where(self.anchored | np.isnan(last), self.reference, last)
        return continuous

    def take_one(self, sample: Array) -> Array:
        """Do as `take` for one sample. Most have no angle in them, and take a short cut."""
        if self._is_plain is None:
            self._is_plain = not (self.groups or np.isfinite(self.turn).any())
            self._bounds = self._plain_bounds()
        if self._is_plain and self._is_within_bounds(sample):
            self.previous = sample.copy()
            self.reference = np.where(self.anchored, self.reference, sample)
            return sample
        return self.take(sample[None])[0]

    def _is_within_bounds(self, sample: Array) -> bool:
        channels = zip(sample.tolist(), self.previous.tolist(), self._bounds, strict=True)
        for value, before, (low, high, longest) in channels:
            if not (low <= value <= high and abs(value - before) <= longest):
                return False
        return True

    def _plain_bounds(self) -> list[list[float]]:
        """Return each channel's range and longest step, within which it shows no new angle."""
        low = np.where(self.possible, LOWS, -math.inf).max(0)
        high = np.where(self.possible, HIGHS, math.inf).min(0)
        return np.c_[low, high, np.where(self.possible, WRAP * TURNS, math.inf).min(0)].tolist()

    def ahead(self, samples: Array | None) -> Array | None:
        """Do as `take` for samples that have not come yet, and remember nothing of them."""
        return None if samples is None else copy.deepcopy(self).take(samples)

    def _watch(self, samples: Array) -> None:
        """Look for an ordinary step that goes from one end of a usual range to the other."""
        outside = abs(samples[:, None] - (LOWS + HIGHS) / 2) > (0.5 + SLACK) * TURNS
        self.possible = self.possible & ~outside.any(0)  # (range, channel)
        series = held(np.vstack([self.previous, samples]))
        self.previous, steps = series[-1], abs(series[1:] - series[:-1])
        if not (self.guessed.any() or (steps > WRAP * math.tau).any()):
            return
        hidden = np.minimum(np.maximum(ORDINARY * self.scale, SLACK * TURNS), (1 - WRAP) * TURNS)
        wraps = (abs(steps[:, None] - TURNS) < hidden).any(0)
        found = self.possible & (wraps | ((self.low == LOWS) & (self.turn == TURNS)))
        guessed, which = found.any(0), found.argmax(0)
        for place in np.flatnonzero(guessed & ~self.guessed).tolist():
            rotations.note_angle(self.channels[place], USUAL_RANGES[which[place]])
        self.low = np.where(guessed, LOWS[which, 0], self.low)
        self.turn = np.where(guessed, TURNS[which, 0], np.where(self.guessed, math.nan, self.turn))
        self.guessed = guessed

    def _unwrap(self, values: Array, place: int) -> None:
        present, turn = np.isfinite(values), self.turn[place]
        if self.anchored[place]:
            values -= turn * np.rint((values - self.reference[place]) / turn)
        else:
            steps = np.nan_to_num(np.diff(values[present], prepend=self.reference[place]))
            values[present] -= turn * np.rint(steps / turn).cumsum()

    def _align(self, values: Array, number: int) -> Array:
        """Return the signs that make one quaternion (sample, component) continuous."""
        group, present = self.groups[number], np.nan_to_num(values).any(axis=1)
        known, reference = np.nan_to_num(values[present]), np.nan_to_num(self.reference[group])
        signs = np.where((values == 0).all(axis=1), math.nan, 1)  # zeros are a lost track
        if self.anchored[group].all() and reference @ reference > rotations.ALIGNED**2:
            signs[present] = np.where(known @ reference < 0, -1, 1)
        elif present.any():
            before = np.vstack([reference, known[:-1]])
            signs[present] = np.where((known * before).sum(1) < 0, -1, 1).cumprod()
        if present.any():
            self.signs = self.signs.copy()
            self.signs[group] = signs[present][-1]
        if (signs < 0).any() and not self.flipped[number]:
            self.flipped[number] = True
            rotations.note_quaternion([self.channels[place] for place in group])
        return signs
