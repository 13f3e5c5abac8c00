"""Write the page and the model for the vessel and the site of `params.yaml`."""

from pathlib import Path

import pandas as pd

from kaliko.study.crane.operability import LimitSettings, TipMotion
from kaliko.study.crane.settings import read_setup
from kaliko.study.report.answer.crane import Lifts
from kaliko.study.report.answer.model import save_for_sensor
from kaliko.study.report.answer.page import write_answer
from kaliko.study.report.metrics.results import Results
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.benchmarks import SHORT_CRESTED
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.trainings.methods import load_method


def main() -> None:
    folder, dataset = Path("reports/answer"), SHORT_CRESTED.dataset
    method = load_method(SHORT_CRESTED.model("kaliko_plus"))
    save_for_sensor(folder / "vessel.kaliko", method, read_split(dataset, "validation"))
    results, seas = Results(Path("reports")), pd.read_parquet(SHORT_CRESTED.seas)
    tip = TipMotion(Raos.load(Path("data/raos.npz")), read_setup().crane)
    episodes = results.episodes(SHORT_CRESTED.realistic_control)
    lifts = Lifts(episodes, seas, tip, section("limit", LimitSettings))
    write_answer(folder, results, read_split(dataset, "test"), lifts)


if __name__ == "__main__":
    run_stage(main)
