"""The data of the test systems, and training KALIKO on each with the same settings."""

from pathlib import Path
from typing import Literal, Self, cast

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kaliko.analysis.systems import REGIONS, SYSTEMS, flow
from kaliko.core.errors import KalikoError
from kaliko.core.forecaster import Array
from kaliko.core.parallel import parallel_map
from kaliko.core.settings import Settings, Window
from kaliko.model.network import KalmanKoopman
from kaliko.model.settings import ModelSettings
from kaliko.training.loop import TrainingSettings, train

SPLITS = ("train", "validation", "test")


class Trajectories(Settings):
    train: PositiveInt
    validation: PositiveInt
    test: PositiveInt


class StudySettings(Settings):
    period: PositiveFloat  # s between samples
    trajectories: Trajectories  # each is one window long
    grid: PositiveInt  # points along each side of a heat map
    window: Window
    model: ModelSettings
    training: TrainingSettings
    seed: NonNegativeInt

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        try:
            self.model.check(self.window)
        except KalikoError as error:
            raise ValueError(f"model.{error}") from None
        return self

    def run(self, system: str, starts: Array) -> Array:
        """The trajectories (..., sample, 2) from the states (..., 2)."""
        return flow(system, starts, self.period * np.arange(self.window.length))

    def data(self, system: str, split: Literal["train", "validation", "test"]) -> Array:
        """Trajectories from initial conditions that are uniform in the system's region."""
        rng = np.random.default_rng([self.seed, SPLITS.index(split)])
        low, high = np.transpose(REGIONS[system])
        return self.run(system, rng.uniform(low, high, (getattr(self.trajectories, split), 2)))


def train_systems(settings: StudySettings, progress: Path) -> dict[str, KalmanKoopman]:
    """Checkpoints go to the folder `progress`, which the caller removes at the end."""
    jobs = [(settings, system, progress.resolve() / f"{system}.pt") for system in SYSTEMS]
    return dict(zip(SYSTEMS, parallel_map(_train, jobs, "systems"), strict=True))


def _train(job: tuple[StudySettings, str, Path]) -> KalmanKoopman:
    study, system, checkpoint = job
    data, held_out = study.data(system, "train"), study.data(system, "validation")
    trained = train(
        "kaliko", study.model, study.window, data, held_out, study.training, study.seed, checkpoint
    )
    return cast(KalmanKoopman, trained.method)
