"""Write the page and the model for the vessel and the site of `params.yaml`."""

from pathlib import Path

from kaliko.study.report.answer.model import save_for_sensor
from kaliko.study.report.answer.page import write_answer
from kaliko.study.report.metrics.results import Results
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import SHORT_CRESTED
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.trainings.methods import load_method


def main() -> None:
    folder, dataset = Path("reports/answer"), SHORT_CRESTED.dataset
    method = load_method(SHORT_CRESTED.model("kaliko_plus"))
    save_for_sensor(folder / "vessel.kaliko", method, read_split(dataset, "validation"))
    write_answer(folder, Results(Path("reports")), read_split(dataset, "test"))


if __name__ == "__main__":
    run_stage(main)
