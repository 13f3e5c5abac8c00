"""The one set of settings for all the test systems, and the trajectories that it gives."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings, Window
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings
from kaliko.study.koopman.equations import REGIONS, SYSTEMS, flow

SPLITS = ("train", "validation", "test")


class Trajectories(Settings):
    train: PositiveInt
    validation: PositiveInt
    test: PositiveInt


class Training(NamedTuple):
    name: str  # of its model file and its metrics
    system: str
    seed: int


class KoopmanSettings(Settings):
    period: PositiveFloat  # s between samples
    trajectories: Trajectories  # each is one window long
    grid: PositiveInt  # points along each side of a heat map
    window: Window
    model: ModelSettings
    training: TrainingSettings
    seed: NonNegativeInt  # of the data, and of each system's first training
    repeats: PositiveInt = 1  # trainings of each system

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        try:
            self.model.check(self.window)
        except KalikoError as error:
            raise ValueError(f"model.{error}") from None
        return self

    def trainings(self) -> list[Training]:
        """Each system's first training has its name; the others are called like `name_run2`."""
        return [
            Training(f"{system}_run{number + 1}" if number else system, system, self.seed + number)
            for system in SYSTEMS
            for number in range(self.repeats)
        ]

    def run(self, system: str, starts: Array) -> Array:
        """The trajectories (..., sample, 2) from the states (..., 2)."""
        return flow(system, starts, self.period * np.arange(self.window.length))

    def data(self, system: str, split: str) -> Array:
        """Trajectories from initial conditions that are uniform in the system's region."""
        rng = np.random.default_rng([self.seed, SPLITS.index(split)])
        low, high = np.transpose(REGIONS[system])
        return self.run(system, rng.uniform(low, high, (getattr(self.trajectories, split), 2)))
