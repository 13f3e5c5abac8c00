"""Training on the dataset, one job a worker."""

from pathlib import Path
from typing import NamedTuple

from kaliko.core.errors import KalikoError
from kaliko.core.parallel import parallel_map
from kaliko.core.params import lookup, section
from kaliko.core.settings import Window
from kaliko.data.dataset import read_split
from kaliko.training.loop import Trained, TrainingSettings, train
from kaliko.training.method import LearnedSettings, MethodSettings, find_method


class Job(NamedTuple):
    method: str
    settings: MethodSettings
    window: Window
    budget: TrainingSettings
    seed: int
    dataset: Path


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
    dataset = Path(f"data/datasets/{benchmark}.parquet").resolve()
    budget = section("training", TrainingSettings)
    seeds = read_seeds()[: None if isinstance(settings, LearnedSettings) else 1]
    return [Job(method, settings, window, budget, seed, dataset) for seed in seeds]


def run_jobs(jobs: list[Job], progress: Path) -> list[Trained]:
    """Train, with checkpoints in the folder `progress`, which the caller removes at the end."""
    numbered = [(job, progress.resolve() / f"{number}.pt") for number, job in enumerate(jobs)]
    return parallel_map(_run_job, numbered, "training runs")


def _run_job(task: tuple[Job, Path]) -> Trained:
    job, checkpoint = task
    method, settings, window, budget, seed, dataset = job
    data, held_out = (read_split(dataset, name).measured for name in ("train", "validation"))
    return train(method, settings, window, data, held_out, budget, seed, checkpoint)
