"""Measure the reconstructions and eigenfunctions of the test systems."""

from functools import partial
from pathlib import Path

from kaliko.conventions.files import write_bytes, write_csv, write_json
from kaliko.study.koopman.findings import analyse_training
from kaliko.study.koopman.settings import KoopmanSettings
from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import run_stage, section


def main() -> None:
    study, metrics = section("koopman", KoopmanSettings), {}
    task = partial(analyse_training, study, Path("data/models/koopman").resolve())
    found = parallel_map(task, study.trainings(), "models")
    for (name, system, _), (figures, tables) in zip(study.trainings(), found, strict=True):
        metrics[name] = figures
        for title, table in tables.items():
            write_csv(Path(f"reports/results/koopman/{system}/{title}.csv"), table)
    write_json(Path("reports/metrics/koopman.json"), metrics)
    cost = Path("data/models/koopman/cost.json").read_bytes()
    write_bytes(Path("reports/timing/train/koopman.json"), cost)


if __name__ == "__main__":
    run_stage(main)
