"""Train KALIKO on the paper's test systems."""

from pathlib import Path

from kaliko.conventions.files import write_json
from kaliko.study.koopman.plans import plan_systems
from kaliko.study.koopman.settings import KoopmanSettings
from kaliko.study.running.params import run_stage, section
from kaliko.study.trainings.jobs import Job, collected, save_for_library


def plan() -> list[Job]:
    return plan_systems(section("koopman", KoopmanSettings))


def main() -> None:
    trainings = section("koopman", KoopmanSettings).trainings()
    with collected(jobs := plan()) as runs:
        for (name, _, _), job, run in zip(trainings, jobs, runs, strict=True):
            save_for_library(Path(f"data/models/koopman/{name}.safetensors"), job, run.method)
        lost = {name: run.lost_steps for (name, _, _), run in zip(trainings, runs, strict=True)}
        write_json(Path("data/models/koopman/cost.json"), {"lost_steps": lost})


if __name__ == "__main__":
    run_stage(main)
