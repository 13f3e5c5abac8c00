"""The checks that need more of the past than a context: for a signal that fades, or that loops."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from kaliko.conventions.durations import in_words
from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, Part, SavedState
from kaliko.conventions.settings import Settings
from kaliko.forecasting.fading import SMALL, Fade, Motion, learned_motion, measured
from kaliko.forecasting.status import Status

SHORTEST_BLOCK, LONGEST_BLOCK = 16, 1024  # samples
KEPT = 8192  # samples, within which a loop is seen
LEAST_CHANGES = 32  # of value, in a stretch that does not come twice by chance
LOOP_LASTS = 2  # blocks, so that a lost row does not end a loop
TRIED_ENDS = 16  # of the training data, at which a loop is looked for
RECALLED = 256  # blocks of a record that are looked at, at most


class Habits(Settings):
    """What the long checks know of healthy data, for each channel that the engine sees."""

    block: int  # samples in about one period of the motion
    motions: tuple[Motion, ...]
    may_loop: tuple[bool, ...]

    @classmethod
    def of(cls, records: Sequence[Array], may_rest: Sequence[bool], period: float) -> Self:
        """Learn them from records that have no faults left."""
        block = block_for(period)
        found = [measured(_in_blocks(record, block)) for record in records]
        motions, may_loop = [], []
        for place, is_exempt in enumerate(may_rest):
            motion = learned_motion([each[:, place] for each in found])
            motions.append(motion._replace(shortfall=0.0) if is_exempt else motion)
            values = np.concatenate([record[:, place] for record in records])
            values = _single(values - np.nanmedian(values))
            ends = np.linspace(0, len(values), TRIED_ENDS + 1, dtype=int)[1:]
            loops = (loop_length(values[:end][-KEPT:], block) for end in ends)
            may_loop.append(bool(is_exempt or any(loops)))
        return cls(block=block, motions=tuple(motions), may_loop=tuple(may_loop))


def block_for(period: float) -> int:
    return int(np.clip(period, SHORTEST_BLOCK, LONGEST_BLOCK))


def loop_length(values: Array, least: int) -> int:
    """Say how many values ago the last stretch came before, or 0 if it never did.

    The stretch has at least `least` values, and is longer for a channel that seldom changes.
    """
    values = values[values == values]
    recent = values[-8 * max(least, LEAST_CHANGES) :]
    changes = np.flatnonzero(recent[1:] != recent[:-1])
    if len(changes) < LEAST_CHANGES:
        return 0
    length = max(least, len(recent) - changes[-LEAST_CHANGES])
    earlier = np.flatnonzero(values[length - 1 : -1] == values[-1])  # where a copy may begin
    for back in (2, 3, length // 2, length):  # few are left for the whole comparison
        if not len(earlier):
            return 0
        earlier = earlier[values[earlier + length - back] == values[-back]]
    for start in earlier[::-1].tolist():
        if np.array_equal(values[start : start + length], values[-length:]):
            return int(len(values) - length - start)
    return 0


class History:
    """The samples as the sensor sent them. They are checked a block at a time, which is cheap."""

    class State(SavedState):
        block: ArrayName
        filled: int
        past: ArrayName
        fades: list[Part]
        loops: list[int]
        looping: list[int]
        has_fault: bool

    def __init__(
        self, names: Sequence[str], habits: Habits, means: Array, is_input: np.ndarray
    ) -> None:
        self.names, self.habits, self.means = names, habits, means
        self.inputs = np.flatnonzero(is_input).tolist()
        self.block = np.full((habits.block, len(names)), math.nan)
        self.filled = 0  # samples of the block
        self.past = np.full((len(names), KEPT), math.nan, np.float32)  # about the means
        self.fades = [Fade(motion) for motion in habits.motions]
        self.loops = [0] * len(names)  # the length of each channel's last loop
        self.looping = [0] * len(names)  # blocks for which that still counts
        self.has_record = False
        self.has_fault = False

    def interrupt(self, keeps_sizes: bool) -> None:
        """Start another record. One that is soon after the last must be as large."""
        self.filled = 0
        if not keeps_sizes:
            self.past[:], self.has_fault = math.nan, False
            self.looping = [0] * len(self.names)
            for fade in self.fades:
                fade.reset()

    def take(self, sample: Array) -> None:
        if self.has_record:
            return
        self.block[self.filled] = sample
        self.filled += 1
        if self.filled == len(self.block):
            self.filled = 0
            self._check(self.block, self.block[None])

    def take_record(self, record: Array) -> None:
        """Check the end of a whole record at once. Its samples are then not taken one by one."""
        length, self.has_record = len(self.block), True
        recalled = np.asfortranarray(record[-RECALLED * length :])  # which is quicker to sum
        self._check(record, _in_blocks(recalled, length))

    def fault(self, sample_seconds: float | None = None) -> Status | None:
        """The status that a channel's fade or loop calls for."""
        faults = (self._fault_of(place, sample_seconds) for place in range(len(self.names)))
        return next(filter(None, faults), None)

    def _fault_of(self, place: int, sample_seconds: float | None) -> Status | None:
        name, fade = self.names[place], self.fades[place]
        if self.looping[place]:
            time = in_words(self.loops[place], sample_seconds)
            return Status("frozen", f"{name!r} repeats its values of {time} ago")
        if not fade.has_faded:
            return None
        if fade.is_noise:
            return Status("frozen", f"{name!r} has stopped moving, and shows only noise")
        return Status("unreliable", f"{name!r} has faded faster than a sea calms; check its sensor")

    def _check(self, samples: Array, blocks: Array) -> None:
        self._keep(samples)
        self._check_loops()
        self._check_sizes(blocks)
        self.has_fault = self.fault() is not None

    def _keep(self, samples: Array) -> None:
        latest = _single(samples[-KEPT:] - self.means).T
        count = latest.shape[1]
        self.past[:, : KEPT - count] = self.past[:, count:]
        self.past[:, KEPT - count :] = latest

    def _check_sizes(self, blocks: Array) -> None:
        """While an input rests, the channels that it drives may rest too."""
        for found in measured(blocks).tolist():
            if all(found[n][0] > self.fades[n].trained.size + SMALL for n in self.inputs):
                for fade, block in zip(self.fades, found, strict=True):
                    if fade.trained.shortfall and not math.isnan(block[0]):
                        fade.take(*block)

    def _check_loops(self) -> None:
        for place, may_loop in enumerate(self.habits.may_loop):
            if not may_loop and (length := loop_length(self.past[place], len(self.block))):
                self.loops[place], self.looping[place] = length, LOOP_LASTS
            elif self.looping[place]:
                self.looping[place] -= 1


def _in_blocks(samples: Array, length: int) -> Array:
    """Cut the last whole blocks from some samples."""
    return samples[len(samples) % length :].reshape(-1, length, samples.shape[1])


def _single(values: Array) -> Array:
    """Single precision ignores the rounding of a resampled feed."""
    return values.clip(-1e38, 1e38).astype(np.float32)
