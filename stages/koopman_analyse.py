"""Measure the reconstructions and eigenfunctions of the test systems."""

from pathlib import Path
from typing import cast

from tqdm import tqdm

from kaliko.analysis.findings import analyse
from kaliko.analysis.study import StudySettings
from kaliko.analysis.subject import Subject
from kaliko.analysis.systems import SYSTEMS
from kaliko.core.files import write_csv, write_json
from kaliko.core.parallel import one_thread
from kaliko.core.params import run_stage, section
from kaliko.model.network import KalmanKoopman
from kaliko.training.store import load_method


def main() -> None:
    study, metrics = section("koopman", StudySettings), {}
    for system in tqdm(SYSTEMS, "systems", disable=None):
        method = cast(KalmanKoopman, load_method(Path(f"data/models/koopman/{system}.safetensors")))
        with one_thread():
            metrics[system], tables = analyse(Subject(system, method, study))
        for name, table in tables.items():
            write_csv(Path(f"reports/results/koopman/{system}/{name}.csv"), table)
    write_json(Path("reports/metrics/koopman.json"), metrics)


if __name__ == "__main__":
    run_stage(main)
