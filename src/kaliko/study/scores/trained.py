"""Scoring and timing trained models."""

import statistics
import timeit
from collections.abc import Iterator
from pathlib import Path

import torch

from kaliko.network.training.method import Method
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.open_loop import Cases, EvaluationSettings, Scores, cut_cases, score
from kaliko.study.trainings.methods import load_method


def load_runs(folder: Path) -> list[Method]:
    """The models of one training stage, in the order of the seeds."""
    count = len(list(folder.glob("seed*.safetensors")))
    return [load_method(folder / f"seed{run}.safetensors") for run in range(max(count, 1))]


def score_runs(name: str, models: list[Method], cases: Cases) -> Iterator[tuple[str, int, Scores]]:
    for run, model in enumerate(models):
        for label, forecast in {name: model.forecast, **model.variants()}.items():
            torch.manual_seed(run)  # a forecast may be sampled
            yield label, run, score(cases, forecast(cases.context, model.window.horizon))


def best_on_validation(benchmark: Benchmark, names: list[str]) -> str:
    """Return the name of the method whose first seed has the least validation MSE."""
    validation = read_split(benchmark.dataset, "validation")

    def error(name: str) -> float:
        model = load_runs(benchmark.models(name))[0]
        cases = cut_cases(validation, model.window, EvaluationSettings(windows_per_trajectory=2))
        _, _, scores = next(score_runs(name, [model], cases))
        return float(scores.trajectories.mse.mean())

    return min(names, key=error)


def latency_ms(model: Method, cases: Cases) -> float:
    """The median time of one forecast from one context."""
    context, horizon = cases.context[:1], model.window.horizon
    times = timeit.repeat(lambda: model.forecast(context, horizon), number=1, repeat=21)
    return 1000 * statistics.median(times)
