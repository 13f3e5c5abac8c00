"""Refitting a lifted engine's weights to the latest samples, on the same features."""

import math

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.engine import Learned, LearnerSetup
from kaliko.lifted.dynamics import bounds_around
from kaliko.lifted.engine import LiftedEngine
from kaliko.lifted.regression import Map, Regression, lagged

MEMORY, LONGEST_MEMORY = 2048, 16_384  # samples
ROWS, FEWEST_ROWS = 1536, 100  # that are fitted
RIDGES = (1e-9, 1e-7, 1e-5, 1e-3, 1e-1)
HELD_OUT = 5  # one in so many stretches chooses the ridge


class LiftedLearner:
    """It fits what each map gets wrong, so that a map stays as it was where no sample has been."""

    class State(SavedState):
        samples: ArrayName
        changes: list[list[ArrayName]]
        noise: ArrayName

    def __init__(self, engine: LiftedEngine, setup: LearnerSetup) -> None:
        self.engine, self.dynamics = engine, engine.dynamics
        self.drifting = setup.drifting
        self.order, self.phases = 0, len(self.dynamics.maps)
        self.length = min(setup.memory or MEMORY, LONGEST_MEMORY) + self.dynamics.lags
        self.forget()

    def forget(self) -> None:
        self.samples = np.full((self.length, len(self.dynamics.is_input)), math.nan)
        # For each map, what is added to its `linear`, `constant` and `weights`.
        self.changes = [[0 * part for part in each[2:]] for each in self.dynamics.maps]
        self.noise = 0 * self.dynamics.noise

    def take(self, block: Array, seed: int) -> None:
        self.samples = np.concatenate([self.samples, block])[-self.length :]

    def fit(self, phase: int) -> None:
        """Refit one of the maps."""
        map_ = self.dynamics.maps[phase]
        rows = lagged(self.samples, self.dynamics.lags)
        rows = rows[np.isfinite(rows).all(1)]
        rows = rows[:: len(rows) // ROWS + 1]
        if len(rows) < FEWEST_ROWS:
            return
        errors = rows[:, : self.samples.shape[1]][:, ~self.dynamics.is_input] - map_(rows)
        is_held = np.arange(len(rows)) // 16 % HELD_OUT == 0
        regression = Regression(rows[~is_held], errors[~is_held], map_.selection, map_.kernel)
        tried = [regression.map(ridge, 0 * map_.linear) for ridge in RIDGES]
        left = [errors[is_held] - change(rows[is_held]) for change in tried]
        best = int(np.argmin(np.square(left).sum((1, 2))))
        self.changes[phase] = list(tried[best][2:])
        if phase == 0:
            self.noise = left[best].T @ left[best] / is_held.sum() + 1e-12 * np.eye(errors.shape[1])

    def offer(self) -> Learned | None:
        if not self.noise.any():
            return None
        maps = list(map(_changed, self.dynamics.maps, self.changes))
        old, new = self.dynamics.bounds, bounds_around(self.samples, self.drifting)
        bounds = np.array([np.fmin(new[0], old[0]), np.fmax(new[1], old[1])])
        dynamics = self.dynamics._replace(maps=maps, noise=self.noise, bounds=bounds)
        engine = LiftedEngine(dynamics, self.engine.koopman, self.engine.window)
        return Learned(engine, zero=np.zeros(len(self.drifting)), baseline=None)


def _changed(map_: Map, changes: list[Array]) -> Map:
    linear, constant, weights = changes
    return map_._replace(
        linear=map_.linear + linear,
        constant=map_.constant + constant,
        weights=map_.weights + weights,
    )
