"""The lifted engine."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple, Self

import numpy as np

from kaliko.conventions.errors import check_index
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.engine import Arrays, Learner, LearnerSetup
from kaliko.lifted.dynamics import Dynamics
from kaliko.lifted.features import Kernel
from kaliko.lifted.filter import LiftedBelief
from kaliko.lifted.koopman import Koopman
from kaliko.lifted.regression import Map

BATCH_VALUES = 4_000_000


class LiftedEngine:
    """The `Engine` whose `dynamics` are lifted maps. `koopman` serves only the latent view."""

    name, members, trial_every, paths = "lifted", 1, 1, 1000

    def __init__(self, dynamics: Dynamics, koopman: Koopman, window: Window) -> None:
        self.dynamics, self.koopman, self.window = dynamics, koopman, window
        self.chunk, self.least_context = koopman.chunk, dynamics.lags

    def start(self) -> LiftedBelief:
        return LiftedBelief.prior(self.dynamics)

    def filter(self, contexts: Array, ends: Sequence[int]) -> Iterator[LiftedBelief]:
        belief, lags = self.start(), self.dynamics.lags
        for end in ends:
            last = contexts[:, end - lags : end]
            if end >= lags and np.isfinite(last).all():  # the state is known, whatever came before
                belief = belief.skipped_to(contexts[:, :end])
            for samples in contexts[:, belief.count : end].swapaxes(0, 1):
                belief = belief.after(samples)
            yield belief

    def batch_size(self, samples: int, gappy: bool) -> int:
        each = len(self.dynamics.prior) ** 2 + samples * len(self.dynamics.weight_errors)
        return math.ceil(BATCH_VALUES / each)

    def filled(self, windows: Array) -> Array:
        """Fill each gap with what the filter makes of it from the samples until then."""
        if not np.isnan(windows).any():
            return windows
        beliefs = self.filter(windows, range(1, windows.shape[1] + 1))
        return np.stack([belief.past[:, : windows.shape[2]] for belief in beliefs], axis=1)

    def smooth(self, windows: Array, noise: Array) -> Array:
        from kaliko.lifted.smoother import smoothed  # SciPy is slow to load

        pairs = zip(windows, self.filled(windows), strict=True)
        return np.array([smoothed(self.dynamics, *pair, noise) for pair in pairs])

    def latents(self, member: int | None) -> "LiftedLatents":
        check_index("member", 0 if member is None else member, 1)
        return LiftedLatents(self, self.koopman.transition)

    def learner(self, setup: LearnerSetup) -> Learner:
        from kaliko.lifted.learner import LiftedLearner  # it makes engines

        return LiftedLearner(self, setup)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        arrays = _flat(self.dynamics, "dynamics.") | _flat(self.koopman, "koopman.")
        for number, map_ in enumerate(self.dynamics.maps):
            arrays |= _flat(map_, f"map{number}.")
        return {"window": self.window.model_dump(), "maps": len(self.dynamics.maps)}, arrays

    @classmethod
    def restored(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        maps = [_part(Map, f"map{number}.", arrays) for number in range(header["maps"])]
        dynamics = _part(Dynamics, "dynamics.", arrays, maps=maps)
        koopman = _part(Koopman, "koopman.", arrays)
        return cls(dynamics, koopman, Window.parse(header["window"], "window"))


def _flat(part: Dynamics | Koopman | Map, prefix: str) -> Arrays:
    """Name the arrays of one part of an engine, for a file."""
    values = part._asdict()
    if kernel := values.pop("kernel", None):
        values |= asdict(kernel)
    return {prefix + name: np.asarray(values[name]) for name in values if name != "maps"}


def _part(kind: Any, prefix: str, arrays: Arrays, **given: Any) -> Any:
    """Undo `_flat`. The fields that are `given` are not read from the arrays."""

    def read(name: str) -> Any:
        return arrays[prefix + name][()]  # which turns an array without axes into a number

    if "kernel" in kind._fields:
        given["kernel"] = Kernel(read("seeds"), float(read("variance")), float(read("width")))
    return kind(**{name: read(name) for name in kind._fields if name not in given}, **given)


class LiftedLatents(NamedTuple):
    """A chunk's latent is the Koopman lift of its last samples, with their gaps filled."""

    engine: LiftedEngine
    transition: Array

    def encode(self, samples: Array, smooth: bool) -> Array:
        engine = self.engine
        short = -len(samples) % engine.chunk
        padded = np.pad(samples, ((0, short), (0, 0)), constant_values=math.nan)[None]
        if smooth and np.isnan(padded).any():
            whole = engine.smooth(padded, np.zeros(samples.shape[1]))
        else:
            whole = engine.filled(padded)
        return engine.koopman.lift(whole[0])

    def decode(self, latents: Array, /) -> Array:
        return self.engine.koopman.decode(latents)
