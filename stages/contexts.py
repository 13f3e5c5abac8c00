"""Score the Bayes limit and KALIKO+ on short-crested seas, with shorter and longer contexts."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from kaliko.conventions.forecaster import Forecast
from kaliko.study.running.params import lookup, run_stage, section
from kaliko.study.scenario.benchmarks import SHORT_CRESTED
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.motion import MotionSettings
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scores.bayes import forecast_in_each
from kaliko.study.scores.contexts import by_context
from kaliko.study.trainings.methods import load_method


def main() -> None:
    test = read_split(SHORT_CRESTED.dataset, "test")
    seas = pd.read_parquet(SHORT_CRESTED.seas).loc[test.sea_states]
    known = (seas, Raos.load(Path("data/raos.npz")), section("dataset", MotionSettings))
    model = load_method(SHORT_CRESTED.model("kaliko_plus"))
    forecasts: dict[str, Callable[..., Forecast]]
    forecasts = {"bayes_limit": partial(forecast_in_each, *known), "kaliko_plus": model.forecast}
    table = by_context(forecasts, test, lookup(f"{SHORT_CRESTED.block}.contexts"), model.window)
    write_results(Path("reports/results/contexts.csv"), table, test.origin)


if __name__ == "__main__":
    run_stage(main)
