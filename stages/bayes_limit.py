"""Score the Bayes limit on a benchmark's test split."""

from pathlib import Path

import pandas as pd

from kaliko.core.params import run_stage, section
from kaliko.core.settings import Window
from kaliko.data.dataset import read_split
from kaliko.evaluation.scores import EvaluationSettings, cut_cases, score, write_scores
from kaliko.ocean.bayes import forecast_in_each
from kaliko.ocean.motion import MotionSettings
from kaliko.ocean.rao import Raos


def main(benchmark: str) -> None:
    window, motion = section("window", Window), section("dataset", MotionSettings)
    test = read_split(Path(f"data/datasets/{benchmark}.parquet"), "test")
    cases = cut_cases(test, window, section("evaluation", EvaluationSettings))
    seas = pd.read_parquet(f"data/seas/{benchmark}.parquet").loc[cases.sea_states]
    raos = Raos.load(Path("data/raos.npz"))
    scores = score(cases, forecast_in_each(seas, raos, motion, cases.context, window.horizon))
    folder = Path(f"reports/results/{benchmark}/bayes_limit")
    write_scores(folder, [("bayes_limit", 0, scores)])


if __name__ == "__main__":
    run_stage(main)
