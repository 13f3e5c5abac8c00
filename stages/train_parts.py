"""Train kaliko_plus without each of its parts, with the first seed."""

from pathlib import Path

from kaliko.study.running.params import lookup, run_stage
from kaliko.study.trainings.jobs import Job, collected
from kaliko.study.trainings.plans import plan_jobs
from kaliko.training.store import save_method


def plan(benchmark: str) -> list[Job]:
    return [plan_jobs(benchmark, "kaliko_plus", f"parts.{name}")[0] for name in lookup("parts")]


def main(benchmark: str) -> None:
    folder = Path(f"data/models/parts/{benchmark}")
    folder.mkdir(parents=True, exist_ok=True)
    with collected(plan(benchmark)) as runs:
        for name, run in zip(lookup("parts"), runs, strict=True):
            save_method(folder / f"{name}.safetensors", run.method)


if __name__ == "__main__":
    run_stage(main)
