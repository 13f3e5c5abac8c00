"""Making angles and quaternions continuous for the filter, and giving them back as they came."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.forecaster import Array
from kaliko.logs import rotations
from kaliko.logs.rotations import USUAL_RANGES, WRAP, Rotations, within

STEADY = 1 / 12  # of a turn; a channel that varies by less may prove to be an angle


class Levels(NamedTuple):
    """What training showed of each channel."""

    offset: Sequence[float]
    scale: Sequence[float]
    drifting: Sequence[bool]


class Convention(NamedTuple):
    """How to write continuous values (..., channel): their signs, and the angles' ranges."""

    signs: Array
    low: Array
    turn: Array  # NaN for a channel that is no angle

    def of(self, channels: np.ndarray) -> "Convention":
        return Convention(*(part[..., channels] for part in self))

    def restore(self, values: Array) -> Array:
        return self.wrapped(values * self.signs)

    def wrapped(self, values: Array) -> Array:
        if (plain := np.isnan(self.turn)).all():
            return values
        return np.where(
            plain, values, self.low + (values - self.low) % np.where(plain, 1, self.turn)
        )

    def shortest(self, steps: Array) -> Array:
        """Differences, the short way round."""
        if np.isnan(self.turn).all():
            return steps
        return steps - np.nan_to_num(self.turn * np.rint(steps / self.turn))


class Unwinder:
    """Takes samples in their order, and is causal.

    Each value is put near the one before it; or, in a channel that keeps its level, near that. A
    steady channel that did not wrap in training becomes an angle once it does.
    """

    SAVED = ("low", "turn", "signs", "reference", "possible", "flipped")

    def __init__(self, channels: Sequence[str], known: Rotations, levels: Levels | None) -> None:
        """Without `levels`, the rotations are all known."""
        self.channels, count = channels, len(channels)
        self.groups = [list(map(channels.index, names)) for names in known.quaternions]
        self.low, high = np.array([known.angles.get(n, (math.nan,) * 2) for n in channels]).T
        self.turn, self.signs = high - self.low, np.ones(count)
        self.anchored, self.reference = np.zeros(count, bool), np.full(count, math.nan)
        self.possible = np.zeros((len(USUAL_RANGES), count), bool)
        self.flipped = np.full(len(self.groups), levels is None)  # and so, noted
        if levels is not None:
            self.anchored, offset = ~np.array(levels.drifting), np.array(levels.offset)
            self.reference[self.anchored] = offset[self.anchored]
            taken = {*known.angles, *known.plain, *sum(known.quaternions, ())}
            free = (np.array(levels.scale) > 0) & [name not in taken for name in channels]
            for number, (low, high) in enumerate(USUAL_RANGES):
                steady = np.array(levels.scale) < STEADY * (high - low)
                self.possible[number] = free & steady & within(offset, (low, high))

    @property
    def convention(self) -> Convention:
        """That of the latest sample."""
        return Convention(self.signs, self.low, self.turn)

    def conventions(self, measured: Array, continuous: Array) -> Convention:
        """For each of the samples taken. A missing quaternion has the sign of the one before it."""
        signs = np.ones_like(measured)
        for group in self.groups:
            cosines = pd.Series(np.nansum(measured[:, group] * continuous[:, group], axis=1))
            signs[:, group] = np.sign(cosines.mask(cosines == 0).ffill().fillna(1).to_numpy())[
                :, None
            ]
        return Convention(signs, self.low, self.turn)

    def take(self, samples: Array) -> Array:
        """The continuous form of the next samples (sample, channel)."""
        if self.possible.any():
            self._watch(samples)
        continuous = samples.copy()
        for place in np.flatnonzero(np.isfinite(self.turn)).tolist():
            self._unwrap(continuous[:, place], place)
        for number, group in enumerate(self.groups):
            continuous[:, group] *= self._align(samples[:, group], number)[:, None]
        last = continuous[0] if len(samples) == 1 else pd.DataFrame(continuous).ffill().iloc[-1]
        self.reference = np.where(self.anchored | np.isnan(last), self.reference, last)
        return continuous

    def ahead(self, samples: Array | None) -> Array | None:
        """As `take`, for samples that have not come yet."""
        return None if samples is None else copy.deepcopy(self).take(samples)

    def _watch(self, samples: Array) -> None:
        """Look for a step from one end of a usual range to the other."""
        if len(samples) == 1 and not (abs(samples - self.reference) > WRAP * math.tau).any():
            return
        before = pd.DataFrame(np.vstack([self.reference, samples[:-1]])).ffill().to_numpy()
        steps = np.nan_to_num(abs(samples - np.where(self.anchored, self.reference, before))).max(0)
        for number, (low, high) in enumerate(USUAL_RANGES):
            self.possible[number] &= within(np.vstack([before[:1], samples]), (low, high)).all(0)
            for place in np.flatnonzero(
                self.possible[number] & (steps > WRAP * (high - low))
            ).tolist():
                self.low, self.turn = self.low.copy(), self.turn.copy()  # a `Convention` has them
                self.low[place], self.turn[place], self.possible[:, place] = low, high - low, False
                rotations.note_angle(self.channels[place], (low, high))

    def _unwrap(self, values: Array, place: int) -> None:
        present, turn = np.isfinite(values), self.turn[place]
        if self.anchored[place]:
            values -= turn * np.rint((values - self.reference[place]) / turn)
        else:
            steps = np.nan_to_num(np.diff(values[present], prepend=self.reference[place]))
            values[present] -= turn * np.rint(steps / turn).cumsum()

    def _align(self, values: Array, number: int) -> Array:
        """The signs that make one quaternion (sample, component) continuous."""
        group, present = self.groups[number], np.isfinite(values).any(axis=1)
        known, reference = np.nan_to_num(values[present]), np.nan_to_num(self.reference[group])
        signs = np.ones(len(values))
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
