"""The jobs that `params.yaml` asks for on the simulated seas."""

from pathlib import Path
from typing import Any, NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.network.training.loop import TrainingSettings
from kaliko.network.training.method import LearnedSettings, MethodSettings
from kaliko.study.running.fingerprint import Part, code
from kaliko.study.running.params import lookup, section
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.dataset.se3 import AXES
from kaliko.study.trainings.jobs import Job
from kaliko.study.trainings.methods import find_method


class DatasetFile(NamedTuple):
    path: Path

    def records(self, split: str) -> Array:
        return read_split(self.path, split).measured

    def description(self) -> dict[str, Any]:
        return {"channels": AXES, "period": read_split(self.path, "validation").period}

    def identity(self) -> list[Part]:
        return [self.path, *code("study/scenario/dataset")]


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
    settings = find_method(method).settings_type.parse(lookup(key), key)
    if overrides_key is not None:
        key, overrides = overrides_key, lookup(overrides_key)
        if not isinstance(overrides, dict):
            raise KalikoError(f"{key}: expected a block of keys to override, got {overrides!r}")
        settings = _overridden(settings, overrides, key)
    window = section("window", Window)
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


def plan_jobs(benchmark: str, method: str, overrides_key: str | None = None) -> list[Job]:
    """Return one job for each seed. Ridge, the mixture and local DMD get a single job."""
    seeds = read_seeds()
    if benchmark == "real_seas":  # which have sizes of their own, and fewer seeds
        overrides_key, seeds = f"real_seas.sizes.{method}", seeds[: lookup("real_seas.seeds")]
    settings, window = method_settings(method, overrides_key), section("window", Window)
    dataset = DatasetFile(Path(f"data/datasets/{benchmark}.parquet").resolve())
    budget = section("training", TrainingSettings)
    seeds = seeds[: None if isinstance(settings, LearnedSettings) else 1]
    return [Job(method, settings, window, budget, seed, dataset) for seed in seeds]
