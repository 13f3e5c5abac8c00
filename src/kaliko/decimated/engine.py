"""The engine that runs another on the means of blocks of samples."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import Part, SavedState
from kaliko.conventions.settings import Window
from kaliko.decimated.belief import DecimatedBelief, Phase
from kaliko.decimated.blocks import REACH, block_means, interpolated, with_gaps
from kaliko.decimated.future import KEPT, DecimatedOrigin
from kaliko.decimated.ripple import Ripple
from kaliko.engine import Arrays, Engine, Latents, Learned, Learner, LearnerSetup

BATCH_VALUES = 2_000_000
FEWEST_PATHS = 1000
AFFORDED_SIZE = 4  # samples in a block; with more, the paths are fewer and cost the same
LEAST_MEMORY = 100  # blocks
RIPPLE = "ripple"  # the array that marks a stored engine as decimated


class DecimatedEngine:
    """It takes and forecasts every sample, while the `inner` engine works on blocks."""

    def __init__(self, inner: Engine, ripple: Ripple) -> None:
        self.inner, self.ripple, self.size = inner, ripple, (size := ripple.size)
        self.name, self.members = inner.name, inner.members
        context, horizon = inner.window.context, inner.window.horizon
        self.window = Window(context=size * context, horizon=size * horizon)
        self.chunk, self.least_context = size * inner.chunk, size * inner.least_context
        self.trial_every = size * inner.trial_every
        self.paths = min(inner.paths, max(AFFORDED_SIZE * inner.paths // size, FEWEST_PATHS))

    def start(self) -> DecimatedBelief:
        prior = self.inner.start().forecast(1)
        past = np.concatenate([prior.mean, np.sqrt(prior.variance)]).repeat(KEPT, 1)
        phases = [Phase(self.inner.start(), past)] * self.size
        return DecimatedBelief(
            phases, np.full((2 * self.size, past.shape[2]), math.nan), 0, self.ripple
        )

    def filter(self, contexts: Array, ends: Sequence[int]) -> Iterator[DecimatedOrigin]:
        """The ends that are whole blocks apart share one pass of the inner filter."""
        origins: dict[int, DecimatedOrigin] = {}
        for phase in {end % self.size for end in ends}:
            own = [end for end in ends if end % self.size == phase]
            origins |= dict(zip(own, self._origins(contexts, own), strict=True))
        return map(origins.__getitem__, ends)

    def _origins(self, contexts: Array, ends: list[int]) -> Iterator[DecimatedOrigin]:
        blocks = block_means(contexts[:, : ends[-1]], self.size)
        padded = with_gaps(blocks, before=KEPT)
        counts = [math.ceil(end / self.size) for end in ends]
        gappy = np.flatnonzero(np.isnan(padded).any((0, 2))).tolist()
        # A missing block needs the forecast from just before it.
        gaps = {at for count in counts for at in range(count, count + KEPT)}.intersection(gappy)
        stops = sorted({*counts, *(max(at - KEPT, 0) for at in gaps)})
        inner = dict(zip(stops, self.inner.filter(blocks, stops), strict=True))
        stds = np.zeros_like(padded if gaps else padded[:1])
        for at in gaps:
            expected, missing = inner[max(at - KEPT, 0)].forecast(1), np.isnan(padded[:, at])
            padded[:, at] = np.where(missing, expected.mean[:, 0], padded[:, at])
            stds[:, at] = missing * np.sqrt(expected.variance[:, 0])
        for end, count in zip(ends, counts, strict=True):
            past, last = slice(count, count + KEPT), contexts[:, end - 1 : end]
            yield DecimatedOrigin(inner[count], padded[:, past], stds[:, past], last, self.ripple)

    def batch_size(self, samples: int, gappy: bool) -> int:
        most = math.ceil(BATCH_VALUES / (samples * len(self.ripple.variance)))
        return min(self.inner.batch_size(math.ceil(samples / self.size), gappy), most)

    def smooth(self, windows: Array, noise: Array) -> Array:
        """The ripple goes too. The inner smoother supplies the blocks beyond the ends."""
        blocks = with_gaps(block_means(windows, self.size), REACH, REACH)
        samples = interpolated(self.inner.smooth(blocks, noise / self.size), self.size)
        return samples[:, -windows.shape[1] :]

    def latents(self, member: int | None) -> "DecimatedLatents":
        return DecimatedLatents(self.inner.latents(member), self.size)

    def learner(self, setup: LearnerSetup) -> "DecimatedLearner":
        memory = setup.memory and max(setup.memory // self.size, LEAST_MEMORY)
        window = in_blocks(setup.window, self.size)
        inner = self.inner.learner(setup._replace(window=window, memory=memory))
        return DecimatedLearner(inner, self.ripple)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = self.inner.stored()
        return header, arrays | {RIPPLE: self.ripple.spectrum}

    @classmethod
    def around(cls, inner: Engine, arrays: Arrays) -> Self | Engine:
        """Complete an engine that has been restored from these arrays."""
        return cls(inner, Ripple(arrays[RIPPLE])) if RIPPLE in arrays else inner


def in_blocks(window: Window, size: int) -> Window:
    return Window(context=window.context // size, horizon=math.ceil(window.horizon / size))


class DecimatedLatents(NamedTuple):
    """The latents are those of the blocks, of which the first begins with the first sample."""

    inner: Latents
    size: int

    @property
    def transition(self) -> Array:
        return self.inner.transition

    def encode(self, samples: Array, smooth: bool) -> Array:
        whole = with_gaps(samples, after=-len(samples) % self.size)
        return self.inner.encode(block_means(whole, self.size), smooth)

    def decode(self, latents: Array, /) -> Array:
        blocks = self.inner.decode(latents)
        ends = [*[(0, 0)] * (blocks.ndim - 2), (REACH, REACH), (0, 0)]
        return interpolated(np.pad(blocks, ends, "reflect", reflect_type="odd"), self.size)


class DecimatedLearner:
    """It lets the inner engine's learner learn from the blocks. The ripple stays as it was."""

    class State(SavedState):
        inner: Part

    def __init__(self, inner: Learner, ripple: Ripple) -> None:
        self.inner, self.ripple = inner, ripple
        self.order, self.phases = ripple.size * inner.order, inner.phases

    def take(self, block: Array, seed: int) -> None:
        self.inner.take(block_means(block, self.ripple.size), seed)

    def fit(self, phase: int) -> None:
        self.inner.fit(phase)

    def offer(self) -> Learned | None:
        learned = self.inner.offer()
        return learned and learned._replace(engine=DecimatedEngine(learned.engine, self.ripple))

    def forget(self) -> None:
        self.inner.forget()
