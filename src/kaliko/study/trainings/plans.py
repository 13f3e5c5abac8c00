"""The jobs that `params.yaml` asks for on the simulated seas."""

from pathlib import Path
from typing import NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.study.dataset.parquet import read_split
from kaliko.study.running.fingerprint import Part, code
from kaliko.study.running.params import lookup, section
from kaliko.study.trainings.jobs import Job
from kaliko.study.trainings.methods import find_method
from kaliko.training.loop import TrainingSettings
from kaliko.training.method import LearnedSettings, MethodSettings


class DatasetFile(NamedTuple):
    path: Path

    def records(self, split: str) -> Array:
        return read_split(self.path, split).measured

    def identity(self) -> list[Part]:
        return [self.path, *code("study/dataset")]


def read_seeds() -> list[int]:
    seeds = lookup("seeds")
    whole = isinstance(seeds, list) and all(type(seed) is int and seed >= 0 for seed in seeds)
    if not whole or not seeds or len(set(seeds)) < len(seeds):
        raise KalikoError(f"seeds: expected a list of different whole numbers, got {seeds!r}")
    return list(seeds)


def block_of(method: str) -> str:
    """The key of a method's block in `params.yaml`."""
    return "model" if method == "kaliko" else method


def method_settings(method: str, overrides_key: str | None = None) -> MethodSettings:
    """A method's block of `params.yaml`, with another block on top, checked against the window."""
    key = block_of(method)
    kind, values = find_method(method).settings_type, lookup(key)
    settings = kind.parse(values, key)
    if overrides_key is not None:
        key, overrides = overrides_key, lookup(overrides_key)
        if not isinstance(overrides, dict):
            raise KalikoError(f"{key}: expected a block of keys to override, got {overrides!r}")
        settings = kind.parse(values | overrides, key)
    window = section("window", Window)
    try:
        settings.check(window)
    except KalikoError as error:
        raise KalikoError(f"{key}.{error}") from None
    return settings


def plan_jobs(benchmark: str, method: str, overrides_key: str | None = None) -> list[Job]:
    """One job for each seed; a single one for a method that takes no gradient steps."""
    settings, window = method_settings(method, overrides_key), section("window", Window)
    dataset = DatasetFile(Path(f"data/datasets/{benchmark}.parquet").resolve())
    budget = section("training", TrainingSettings)
    seeds = read_seeds()[: None if isinstance(settings, LearnedSettings) else 1]
    return [Job(method, settings, window, budget, seed, dataset) for seed in seeds]
