import numpy as np
import pandas as pd
import pytest

from kaliko.conventions.files import write_csv
from kaliko.study.report import budgets, paper
from kaliko.study.report.metrics.results import NoResultsError, Results

SEAS = np.random.default_rng(0).normal(10, 2, 50)


def scores(errors, seas=SEAS):
    columns = {"sea_state": range(len(seas)), "run": 0, "zero_mse": seas}
    return pd.concat(
        pd.DataFrame(columns | {"forecaster": name, "mse": error * seas})
        for name, error in errors.items()
    )


def results_with(root, long_run):
    errors = dict.fromkeys([*paper.BASELINES, "k2vae_noise_free"], 2) | {"local_dmd": 9}
    default = scores(errors | {"kaliko": 1, "bayes_limit": 0.1})
    write_csv(root / "results/default/all/trajectories.csv", default)
    write_csv(root / "paper_budget/trajectories.csv", long_run)
    return Results(root)


def test_a_baseline_that_overtakes_kaliko_changes_that_verdict_alone(tmp_path):
    results = results_with(tmp_path, scores({"kaliko": 0.8, "rnn": 0.5}))
    (differing,) = (row for row in budgets.claims(results).rows if row["Both agree"] == "no")
    assert differing["Claim"] == "KALIKO predicts better than RNN"
    assert differing[f"Verdict: {budgets.SHORT}"] == "holds"
    assert differing[f"Verdict: {budgets.LONG}"] == "does not hold"


def test_budgets_agree_if_only_the_errors_differ(tmp_path):
    results = results_with(tmp_path, scores({"kaliko": 0.4, "rnn": 0.5}))
    assert {row["Both agree"] for row in budgets.claims(results).rows} == {"yes"}


def test_a_long_run_on_other_seas_is_not_compared(tmp_path):
    results = results_with(tmp_path, scores({"kaliko": 1}, SEAS[::-1]))
    with pytest.raises(NoResultsError, match="other seas"):
        budgets.claims(results)
