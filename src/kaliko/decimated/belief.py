"""The filter of a feed that is decimated, which can forecast after every sample."""

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, Part, SavedState
from kaliko.decimated.blocks import mean_with_gaps
from kaliko.decimated.future import DecimatedFuture, DecimatedOrigin
from kaliko.decimated.ripple import Ripple
from kaliko.engine import Belief


class Phase:
    """A phase is the inner filter on one way of cutting the feed into blocks."""

    class State(SavedState):
        inner: Part
        past: ArrayName

    def __init__(self, inner: Belief, past: Array) -> None:
        """`past` has the last blocks and their standard deviations, as (2, block, channel)."""
        self.inner, self.past = inner, past

    def after(self, block: Array) -> "Phase":
        past = np.zeros_like(self.past)
        past[:, :-1], past[0, -1] = self.past[:, 1:], block
        if np.isnan(block).any():
            expected = self.inner.forecast(1)
            guess = expected.mean[0, 0], np.sqrt(expected.variance[0, 0])
            past[:, -1] = np.where(np.isnan(block), guess, past[:, -1])
        return Phase(self.inner.after(block), past)


class DecimatedBelief:
    """There is a phase for each sample of a block, and each sample ends a block of one of them.

    So a sample costs one step of the inner filter, and no forecast waits for a block to fill.
    """

    class State(SavedState):
        phases: list[Part]
        recent: ArrayName
        count: int

    def __init__(self, phases: list[Phase], recent: Array, count: int, ripple: Ripple) -> None:
        self.phases = phases  # the last is the one whose block has just ended
        self.recent = recent  # the samples of two blocks
        self.count, self.ripple = count, ripple

    def after(self, sample: Array) -> "DecimatedBelief":
        recent, size = np.concatenate([self.recent[1:], sample[None]]), len(self.phases)
        phase, count = self.phases[0], self.count + 1
        if count >= size:  # all the phases start with a whole block, and so share their covariances
            block = np.add.reduce(recent[size:]) / size
            if (gappy := np.isnan(block)).any():
                block[gappy] = mean_with_gaps(recent.T[gappy])
            phase = phase.after(block)
        return DecimatedBelief([*self.phases[1:], phase], recent, count, self.ripple)

    def forecast(self, horizon: int, known: Array | None = None) -> DecimatedFuture:
        phase, last = self.phases[-1], self.recent[None, -1:]
        origin = DecimatedOrigin(phase.inner, phase.past[:1], phase.past[1:], last, self.ripple)
        return origin.forecast(horizon, known)

    @property
    def expected(self) -> tuple[Array, Array]:
        future = self.forecast(1)
        return future.mean[0, 0], np.sqrt(future.variance[0, 0])

    @property
    def inner(self) -> Belief:
        """The belief about the blocks that follow the last sample."""
        return self.phases[-1].inner

    @property
    def covariance(self) -> Array:
        return self.inner.covariance
