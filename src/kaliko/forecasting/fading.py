"""Telling a signal that fades or dies from a sea that calms.

A sea calms over many waves, and a failing sensor can lose its signal within a few. So each block of
about one period is compared with a usual size, which may change only as fast as a sea does. Sizes
are logarithms, and the shortfalls are added up as in Page's CUSUM test.

A lull between two groups of waves leaves the signal's grain as it was: its noise and its shortest
waves. A loss of gain does not, so a shortfall counts for more if the grain has shrunk too.
"""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState

SMALL = math.log(0.35)  # of the usual size; a smaller block adds to the shortfall
SHRUNK = math.log(0.45)  # the same if the grain is as small, and then it adds twice as much
LEAST_SHORTFALL = 2.25  # that makes a fade
DECAYING = 12.0  # a channel that falls further short in training may come to rest at any time
BEYOND = 1.5  # the most that counts over the limit, so that a fade ends within two blocks
DRIFT = 0.05  # the most that the usual size moves in a block
GAIN, SLOW_GAIN = 1 / 8, 1 / 32  # of the running means of sizes, and of roughness
FIRST_BLOCKS = 5  # whose median is the first usual size
ALIKE = math.log(3)  # a first size so near that in training meets it halfway
SURGE = math.log(2)  # of the usual size
SMOOTH, NOISY = math.log(0.15), math.log(0.5)  # roughness
SLOWER, SHELTERED = math.log(0.55), math.log(0.1)  # of the usual roughness, and size


class Motion(NamedTuple):
    """How a channel moved in training, and how far it may fall short of its usual size."""

    size: float  # the logarithm of a block's standard deviation
    roughness: float  # of its mean square step over twice its variance, which is 1 for white noise
    shortfall: float  # 0 if there is no bound


def measured(blocks: Array) -> Array:
    """Turn blocks (block, sample, channel) into (block, channel, [size, roughness, grain]).

    All are NaN for a block that has few values, or repeats one. Other checks see to those.
    """
    present, half = np.isfinite(blocks), blocks.shape[1] // 2
    count = present.sum(1)
    with np.errstate(all="ignore"):
        about = blocks - np.fmax.reduce(blocks, 1, keepdims=True)  # a repeated value gives zeros
        mean = about.sum(1, where=present) / count
        variance = _mean_square(about) - mean**2
        steps = np.diff(about, axis=1)
        step, grain = _mean_square(steps), _mean_square(np.diff(steps, 2, axis=1))
        # A channel with a slower rate has no steps, and these then say nothing of it.
        roughness = np.where(step > 0, step / (2 * variance), math.exp(SMOOTH))
        grain = np.where(grain > 0, grain, 1)
        found = np.log(np.stack([variance**0.5, roughness, grain**0.5], -1))
    is_spanned = present[:, :half].any(1) & present[:, half:].any(1)
    found[(count < 4) | ~is_spanned | ~(variance > 0)] = math.nan
    return found


def _mean_square(blocks: Array) -> Array:
    present = blocks == blocks
    return np.asarray(np.square(blocks).sum(1, where=present) / present.sum(1))


class Fade:
    """The shortfall of one channel. While that makes a fade, the usual size stands still."""

    class State(SavedState):
        first: ArrayName
        size: float
        roughness: float
        grain: float
        shortfall: float
        later_size: float
        later_roughness: float
        is_noise: bool

    def __init__(self, trained: Motion) -> None:
        self.trained, self.limit = trained, trained.shortfall or math.inf
        self.reset()

    def reset(self) -> None:
        self.first = np.empty((0, 2))  # the sizes and grains of the record's first blocks
        self.size, self.roughness = self.trained[:2]  # the usual ones
        self.grain = self.shortfall = 0.0
        self.later_size, self.later_roughness = self.trained[:2]  # since the fade began
        self.is_noise = False  # whether the last block had lost a smooth motion, and left noise

    @property
    def has_faded(self) -> bool:
        return self.shortfall > self.limit

    @property
    def calmed(self) -> float:
        """The share of its first size that the motion has slowly fallen to, allowing for chance."""
        if not len(self.first):
            return 1.0
        return math.exp(min(self.size - median(self.first[:, 0].tolist()) + SURGE, 0))

    def take(self, size: float, roughness: float, grain: float) -> None:
        """Take the next block. Until the record has a usual size, only noise falls short."""
        had_faded = self.has_faded
        self.is_noise = roughness > NOISY and self.roughness < SMOOTH and size < self.size
        short = self.size + SMALL - size
        if grain < self.grain + SHRUNK:
            short = max(short, 2 * (self.size + SHRUNK - size))
        if self.is_noise:
            short = max(short, 1)
        elif short < -1 or len(self.first) < FIRST_BLOCKS - 2:
            short = -1
        self.shortfall = min(max(self.shortfall + short, 0), self.limit + BEYOND)
        if not self.has_faded:
            if not self.is_noise:
                self._follow(size, roughness, grain)
        elif had_faded:
            self._allow_for_shelter(size, roughness, grain)
        else:
            self.later_size, self.later_roughness = size, self.roughness

    def _follow(self, size: float, roughness: float, grain: float) -> None:
        if len(self.first) < FIRST_BLOCKS:
            self.first = np.array([*self.first.tolist(), (size, grain)])
            size, self.grain = map(median, self.first.T.tolist())
            if abs(size - self.trained.size) < ALIKE:  # a few blocks may all be in a lull
                size = (size + self.trained.size) / 2
            self.size = min(size, self.trained.size + SURGE)  # a sensor may start up wildly
            self.roughness += (roughness - self.roughness) / (len(self.first) + 1)
        else:
            # A surge beyond training may be a fault too, whose end must not look like a fade.
            is_surge = size > self.size + SURGE and self.size > self.trained.size
            most = DRIFT / 5 if is_surge else DRIFT
            self.size += min(max(GAIN * (size - self.size), -DRIFT), most)
            self.grain += min(max(GAIN * (grain - self.grain), -DRIFT), most)
            self.roughness += 2 * SLOW_GAIN * (roughness - self.roughness)

    def _allow_for_shelter(self, size: float, roughness: float, grain: float) -> None:
        """Accept a motion that has become slower too, since no loss of gain does that."""
        self.later_size += SLOW_GAIN * (size - self.later_size)
        self.later_roughness += SLOW_GAIN * (roughness - self.later_roughness)
        is_slower = self.later_roughness < self.roughness + SLOWER
        if is_slower and self.later_size > self.size + SHELTERED:
            self.size, self.roughness = self.later_size, self.later_roughness
            self.grain, self.shortfall = grain, 0.0


def learned_motion(records: list[Array]) -> Motion:
    """Learn from what `measured` gives for one channel of each healthy record."""
    records = [blocks[np.isfinite(blocks[:, 0])] for blocks in records]
    if sum(map(len, records)) < FIRST_BLOCKS:
        return Motion(0.0, 0.0, 0.0)
    size, roughness, _ = np.median(np.concatenate(records), axis=0).tolist()
    fade, largest = Fade(Motion(size, roughness, 0.0)), 0.0
    for blocks in records:
        fade.reset()
        for block in blocks.tolist():
            fade.take(*block)
            largest = max(largest, fade.shortfall)
            if largest > DECAYING:
                return fade.trained
    return Motion(size, roughness, max(LEAST_SHORTFALL, 1.25 * largest))
