"""Score models of the long-crested seas on short-crested ones, without retraining."""

from pathlib import Path

import pandas as pd

from kaliko.conventions.threads import one_thread
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.benchmarks import DEFAULT, MIXED, SHORT_CRESTED
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scores.open_loop import EvaluationSettings, cut_cases
from kaliko.study.scores.trained import load_runs, score_runs


def main(*names: str) -> None:
    test, tables = read_split(SHORT_CRESTED.dataset, "test"), {}
    for benchmark in (DEFAULT, MIXED):
        for name in names:
            model = load_runs(benchmark.models(name))[0]
            cases = cut_cases(test, model.window, section("evaluation", EvaluationSettings))
            with one_thread():
                _, _, scores = next(score_runs(name, [model], cases))
            columns = ["sea_state", "mse", "non_finite", "coverage_90"]
            tables[benchmark.name, name] = scores.trajectories.filter(columns)
    table = pd.concat(tables, names=["trained_on", "forecaster"]).reset_index(level=[0, 1])
    write_results(Path("reports/results/transfer.csv"), table, test.origin)


if __name__ == "__main__":
    run_stage(main)
