"""Write the page and the model for the vessel and the site of `params.yaml`."""

from pathlib import Path

from kaliko.study.report.answer.model import save_for_sensor
from kaliko.study.report.answer.page import write_answer
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.metrics.scenario import Scenario
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.trainings.methods import load_method


def main() -> None:
    folder, dataset = Path("reports/answer"), Path("data/datasets/real_seas.parquet")
    method = load_method(Path("data/models/real_seas/kaliko_plus/seed0.safetensors"))
    save_for_sensor(folder / "vessel.kaliko", method, read_split(dataset, "validation"))
    write_answer(folder, Results(Path("reports")), Scenario.read(), read_split(dataset, "test"))


if __name__ == "__main__":
    run_stage(main)
