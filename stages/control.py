"""Run a benchmark's episodes with one forecaster or reference, in the ideal or realistic setting.

If several forecasters are named, the one with the least validation MSE runs, as `best_baseline`.
"""

import shutil
from pathlib import Path

from kaliko.conventions.files import write_json
from kaliko.study.crane.campaign import controller_of, run_campaigns
from kaliko.study.crane.settings import read_setup
from kaliko.study.crane.studies import controllers
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import DEFAULT, Benchmark
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split


def main(setting: str, seas: str, name: str, *rivals: str) -> None:
    benchmark, setup, folder = Benchmark(seas), read_setup(), name
    if rivals:
        from kaliko.study.scores.trained import best_on_validation  # which imports torch

        name = best_on_validation(benchmark, [name, *rivals])
        folder = f"best_baseline/{name}"
    controls = controllers(setting, setup.control, benchmark)
    setups = [setup._replace(control=control) for control in controls.values()]
    split = read_split(benchmark.dataset, "control")
    progress = Path(f"data/progress/{next(iter(controls))}/{name}")
    campaigns = run_campaigns(setups, controller_of(name, benchmark), split, progress)
    for table, campaign in zip(controls, campaigns, strict=True):
        results = Path(f"reports/results/{table}/{folder}")
        write_results(results / "episodes.csv", campaign.episodes, split.origin)
        if benchmark == DEFAULT and setting == "ideal":
            write_json(Path(f"reports/timing/{table}/{name}.json"), campaign.timing)
        if table == DEFAULT.control:
            write_results(results / "trace.csv", campaign.trace, split.origin)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
