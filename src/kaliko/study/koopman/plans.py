"""Training KALIKO on each test system."""

from pathlib import Path
from typing import Any, NamedTuple

from kaliko.conventions.forecaster import Array
from kaliko.study.koopman.settings import KoopmanSettings
from kaliko.study.running.fingerprint import Part, code
from kaliko.study.trainings.jobs import Job


class Simulation(NamedTuple):
    system: str
    settings: KoopmanSettings

    def records(self, split: str) -> Array:
        return self.settings.data(self.system, split)

    def description(self) -> dict[str, Any]:
        return {"channels": ("x1", "x2"), "period": self.settings.period}

    def identity(self) -> list[Part]:
        return [
            self.system,
            self.settings,
            *code("study/koopman/equations.py", "study/koopman/settings.py"),
            Path(__file__),
        ]


def plan_systems(settings: KoopmanSettings) -> list[Job]:
    """One job for each of `settings.trainings`."""
    shared = (settings.model, settings.window, settings.training)
    return [
        Job("kaliko", *shared, seed, Simulation(system, settings))
        for _, system, seed in settings.trainings()
    ]
