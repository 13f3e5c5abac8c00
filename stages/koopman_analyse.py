"""Measure the reconstructions and eigenfunctions of the test systems."""

from pathlib import Path
from typing import cast

from tqdm import tqdm

from kaliko.conventions.files import write_csv, write_json
from kaliko.model.network import KalmanKoopman
from kaliko.study.embeddings.findings import analyse
from kaliko.study.embeddings.subject import Subject
from kaliko.study.running.parallel import one_thread
from kaliko.study.running.params import run_stage, section
from kaliko.study.systems.equations import SYSTEMS
from kaliko.study.systems.settings import KoopmanSettings
from kaliko.study.trainings.methods import load_method


def main() -> None:
    study, metrics = section("koopman", KoopmanSettings), {}
    for system in tqdm(SYSTEMS, "systems", disable=None):
        method = cast(KalmanKoopman, load_method(Path(f"data/models/koopman/{system}.safetensors")))
        with one_thread():
            metrics[system], tables = analyse(Subject(system, method, study))
        for name, table in tables.items():
            write_csv(Path(f"reports/results/koopman/{system}/{name}.csv"), table)
    write_json(Path("reports/metrics/koopman.json"), metrics)


if __name__ == "__main__":
    run_stage(main)
