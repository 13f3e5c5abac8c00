"""The commands behind the `make` targets that run the pipeline."""

import json
import math
from importlib import import_module
from pathlib import Path
from types import ModuleType

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_json
from kaliko.study.pipeline import drift
from kaliko.study.pipeline.graph import write_runs
from kaliko.study.report import paper
from kaliko.study.running.params import run_stage

REFERENCE = Path("profiles/smoke-metrics.json")
SMOKE_METRICS = Path("runs/smoke/reports/metrics")


def compare() -> None:
    reference = json.loads(REFERENCE.read_text())
    comparisons = drift.compare(reference, drift.read_metrics(SMOKE_METRICS))
    print(drift.format_table(comparisons))
    if failures := sum(comparison.status != "ok" for comparison in comparisons):
        raise KalikoError(f"{failures} metrics differ; if that is intended, run `make accept`")
    print(f"No drift in {len(comparisons)} metrics.")


def accept() -> None:
    metrics = drift.read_metrics(SMOKE_METRICS)
    if bad := [key for key, value in metrics.items() if not math.isfinite(value)]:
        raise KalikoError(f"{bad[0]} is not finite, and cannot be a reference")
    write_json(REFERENCE, metrics)


def _slow_import(name: str) -> ModuleType:
    """A module that loads torch or DVC, which the other commands do without."""
    return import_module(f"kaliko.study.pipeline.{name}")


def main(*arguments: str) -> None:
    match arguments:
        case ("repro",):
            _slow_import("reproducing").reproduce(Path.cwd())
            print(_slow_import("review").review(Path.cwd()))
        case ("paper-figures",):
            _slow_import("reproducing").reproduce(Path.cwd(), paper.stages())
        case ("answer",):
            _slow_import("reproducing").reproduce(Path.cwd(), ["answer"])
            print("\nThe answer is reports/answer/README.md, beside the model vessel.kaliko.")
        case ("demo",):
            print(_slow_import("demo").run_demo(Path.cwd()))
        case ("compare-log", log):
            comparing = _slow_import("comparing")
            print(comparing.summary(Path.cwd(), comparing.compare_in_copy(Path.cwd(), log)))
        case ("experiments",):
            print(_slow_import("experiments").experiments(Path.cwd()))
        case ("stages",):
            write_runs()
            _slow_import("picture").write_picture(Path.cwd())
        case ("ahead", *targets):
            _slow_import("ahead").train_ahead(targets)
        case ("long-run", name, *forecasters):
            _slow_import("long_runs").run_in_copy(Path.cwd(), name, forecasters)
        case ("long-run-here", name, *forecasters):
            _slow_import("long_runs").train_and_score(name, forecasters)
        case ("run" | "resume" as command, profile):
            _slow_import("reproducing").run_profile(Path.cwd(), profile, command == "run")
        case ("compare",):
            compare()
        case ("accept",):
            accept()
        case _:
            raise KalikoError(
                "expected repro, paper-figures, answer, demo, compare-log FILE, experiments, "
                "stages, ahead, long-run NAME, run or resume PROFILE, compare or accept"
            )


if __name__ == "__main__":
    run_stage(main)
