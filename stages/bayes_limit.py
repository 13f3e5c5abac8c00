"""Score the Bayes limit on these splits of a benchmark. The parts need the validation split."""

from functools import partial
from pathlib import Path

import pandas as pd

from kaliko.conventions.settings import Window
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.motion import MotionSettings
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scores.bayes import forecast_in_each
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases, score, write_scores

WITH_PATCHTST = ("default", "real_seas")  # which sees one channel at a time


def main(benchmark: str, *splits: str) -> None:
    window, motion = section("window", Window), section("dataset", MotionSettings)
    settings, raos = section("evaluation", EvaluationSettings), Raos.load(Path("data/raos.npz"))
    seas = pd.read_parquet(f"data/seas/{benchmark}.parquet")
    for name in splits:
        table = benchmark if name == "test" else f"parts/{benchmark}"
        split = read_split(Path(f"data/datasets/{benchmark}.parquet"), name)
        cases = cut_cases(split, window, settings)
        known = seas.loc[cases.sea_states]
        forecast = partial(forecast_in_each, known, raos, motion, cases.context, window.horizon)
        scores = [("bayes_limit", 0, score(cases, forecast()))]
        if table in WITH_PATCHTST:
            scores.append(("one_channel_limit", 0, score(cases, forecast(one_channel=True))))
        write_scores(Path(f"reports/results/{table}/bayes_limit"), scores)


if __name__ == "__main__":
    run_stage(main)
