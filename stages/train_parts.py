"""Train kaliko_plus without each of its parts, with the first seed."""

from pathlib import Path

from kaliko.study.running.params import lookup, run_stage
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.trainings.jobs import Job, collected, save_for_library
from kaliko.study.trainings.plans import plan_jobs


def plan(benchmark: str) -> list[Job]:
    keys = (f"parts.{name}" for name in lookup("parts"))
    return [plan_jobs(Benchmark(benchmark), "kaliko_plus", key)[0] for key in keys]


def main(benchmark: str) -> None:
    folder = Path(f"data/models/parts/{benchmark}")
    folder.mkdir(parents=True, exist_ok=True)
    with collected(jobs := plan(benchmark)) as runs:
        for name, job, run in zip(lookup("parts"), jobs, runs, strict=True):
            save_for_library(folder / f"{name}.safetensors", job, run.method)


if __name__ == "__main__":
    run_stage(main)
