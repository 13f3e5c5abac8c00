"""The jobs that `params.yaml` asks for on each benchmark."""

from pathlib import Path
from typing import Any, NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.network.training.loop import TrainingSettings
from kaliko.network.training.method import LearnedSettings, MethodSettings
from kaliko.study.running.fingerprint import Part, code
from kaliko.study.running.params import lookup, read_params, section
from kaliko.study.scenario.benchmarks import DEFAULT, Benchmark
from kaliko.study.scenario.dataset.parquet import read_channels, read_period, read_records
from kaliko.study.trainings.jobs import Job
from kaliko.study.trainings.methods import find_method
from kaliko.study.trainings.names import block_of


class DatasetFile(NamedTuple):
    path: Path

    def records(self, split: str) -> list[Array]:
        return read_records(self.path, split)

    def description(self) -> dict[str, Any]:
        return {"channels": read_channels(self.path), "period": read_period(self.path)}

    def identity(self) -> list[Part]:
        return [self.path, *code("study/scenario/dataset")]


def read_seeds(benchmark: Benchmark = DEFAULT) -> list[int]:
    """A benchmark may say how many of `seeds` it trains."""
    seeds = lookup("seeds")
    whole = isinstance(seeds, list) and all(type(seed) is int and seed >= 0 for seed in seeds)
    if not whole or not seeds or len(set(seeds)) < len(seeds):
        raise KalikoError(f"seeds: expected a list of different whole numbers, got {seeds!r}")
    return list(seeds[: lookup(key) if (key := benchmark.key("seeds")) else None])


def method_settings(
    method: str,
    *override_keys: str | None,
    window: Window | None = None,
    sizes: dict[str, Any] | None = None,
) -> MethodSettings:
    """Return a method's settings, checked against the window.

    On top of its file's defaults come its block of `params.yaml`, `sizes`, and the other blocks.
    """
    key = block_of(method)
    settings = find_method(method).settings_type.parse(read_params().get(key, {}), key)
    settings = _overridden(settings, dict(sizes or {}), key)
    for key in filter(None, override_keys):
        if not isinstance(overrides := lookup(key), dict):
            raise KalikoError(f"{key}: expected a block of keys to override, got {overrides!r}")
        settings = _overridden(settings, overrides, key)
    window = window or section("window", Window)
    try:
        settings.check(window)
    except KalikoError as error:
        raise KalikoError(f"{key}.{error}") from None
    return settings


def _overridden(settings: MethodSettings, overrides: dict[str, Any], key: str) -> MethodSettings:
    """With `keep_state_size: true`, d_z changes so that n_z · d_z stays as it was."""
    before = settings.model_dump()
    keep = overrides.pop("keep_state_size", False)
    if not isinstance(keep, bool):
        raise KalikoError(f"{key}.keep_state_size: expected true or false, got {keep!r}")
    after = settings.parse(before | overrides, key).model_dump()
    if keep:
        after["latent"], rest = divmod(before["n_delays"] * before["latent"], after["n_delays"])
        if rest or "latent" in overrides:
            raise KalikoError(
                f"{key}.keep_state_size: needs an n_delays that divides the size, and no latent"
            )
    return settings.parse(after, key)


def plan_jobs(benchmark: Benchmark, method: str, overrides_key: str | None = None) -> list[Job]:
    """Return a method's jobs on simulated seas, at the benchmark's sizes."""
    settings = method_settings(method, benchmark.key("sizes", method), overrides_key)
    window, budget = section("window", Window), section("training", TrainingSettings)
    return seeded_jobs(benchmark, method, settings, window, budget)


def seeded_jobs(
    benchmark: Benchmark,
    method: str,
    settings: MethodSettings,
    window: Window,
    budget: TrainingSettings,
) -> list[Job]:
    """Return one job for each seed. Ridge, the mixture and local DMD get a single job."""
    seeds = read_seeds(benchmark)[: None if isinstance(settings, LearnedSettings) else 1]
    dataset = DatasetFile(benchmark.dataset.resolve())
    return [Job(method, settings, window, budget, seed, dataset) for seed in seeds]
