"""Train one method on one benchmark, with every seed; an ablation overrides its parameters."""

from pathlib import Path

import pandas as pd

from kaliko.conventions.files import write_csv, write_json
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.trainings.costs import training_cost
from kaliko.study.trainings.jobs import Job, collected, save_for_library
from kaliko.study.trainings.plans import plan_jobs


def plan(benchmark: str, method: str, ablation: str | None = None) -> list[Job]:
    return plan_jobs(Benchmark(benchmark), method, ablation and f"ablations.{ablation}")


def main(benchmark: str, method: str, ablation: str | None = None) -> None:
    folder = Path("data/models", f"ablations/{ablation}" if ablation else f"{benchmark}/{method}")
    jobs = plan(benchmark, method, ablation)
    with collected(jobs) as runs:
        for number, (job, run) in enumerate(zip(jobs, runs, strict=True)):
            save_for_library(folder / f"seed{number}.safetensors", job, run.method)
        curves = pd.concat(pd.DataFrame(run.curve) for run in runs).groupby("step").mean()
        write_csv(folder / "curve.csv", curves.reset_index().dropna())
        write_json(folder / "cost.json", training_cost(runs))


if __name__ == "__main__":
    run_stage(main)
