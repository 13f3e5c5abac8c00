import numpy as np
import pandas as pd
import pytest

from kaliko.conventions.files import write_csv, write_json
from kaliko.study.report import converged, headlines, realistic
from kaliko.study.report.koopman_claims import embedding_claims
from kaliko.study.report.metrics.results import NoResultsError, Results
from kaliko.study.report.paper import PREDICTION
from kaliko.study.report.statistics import CLOSE, FAILS, HOLDS, estimate, ratio, verdict
from kaliko.study.report.table import Table
from kaliko.study.scenario.dataset.origin import Origin, write_results

SEAS = np.random.default_rng(0).normal(10, 2, 400)


def rows(*runs):
    tables = (
        pd.DataFrame({"sea_state": range(400), "run": n, "mse": r}) for n, r in enumerate(runs)
    )
    return pd.concat(tables)


def write_scores(folder, **errors):
    tables = [rows(SEAS * e).assign(forecaster=name, zero_mse=1) for name, e in errors.items()]
    write_csv(folder / "trajectories.csv", pd.concat(tables))


def test_the_interval_is_that_of_the_normal_theory():
    found = estimate(rows(SEAS), "mse")
    assert found.high - found.low == pytest.approx(2 * 1.96 * SEAS.std() / 20, rel=0.1)


def test_pairing_resolves_a_difference_far_below_the_spread_of_the_seas():
    found = ratio(rows(0.999 * SEAS), rows(SEAS), "mse")
    assert (verdict(found, upper=1), verdict(found, lower=1)) == (HOLDS, FAILS)


def test_noise_or_one_dissenting_seed_makes_it_too_close_to_call():
    assert verdict(ratio(rows(SEAS[::-1]), rows(SEAS), "mse"), upper=1) == CLOSE
    assert verdict(ratio(rows(0.5 * SEAS, 1.01 * SEAS), rows(SEAS), "mse"), upper=1) == CLOSE


def test_text_stays_text():
    table = Table([{"name": r"a_b|c & 5% \x <i>"}])
    assert r"| a\_b\|c & 5% \\x \<i> |" in table.markdown()
    assert r"a\_b$|$c \& 5\% \textbackslash{}x $<$i$>$ \\" in table.latex()


def test_two_forecasts_of_the_same_models_are_compared_seed_by_seed():
    sampled, noise_free = rows(1.2 * SEAS, 2.4 * SEAS), rows(SEAS, 2 * SEAS)
    assert verdict(ratio(sampled, noise_free, "mse"), lower=1.1) == CLOSE
    assert verdict(ratio(sampled, noise_free, "mse", same_models=True), lower=1.1) == HOLDS


@pytest.mark.parametrize(
    ("errors", "expected"),
    [((0.001, 0.002), f"2 of 2 | {HOLDS}"), ((0.001, 0.02), CLOSE), ((0.02, 0.03), FAILS)],
)
def test_a_verdict_on_a_test_system_needs_all_its_seeds(tmp_path, errors, expected):
    others = {"rollout_mae": 0.1, "delay_dmd_rollout_mae": 0.2}
    first, second = ({"reconstruction_mae": error} | others for error in errors)
    write_json(tmp_path / "metrics/koopman.json", {"pendulum": first, "pendulum_run2": second})
    _, _, row = embedding_claims(Results(tmp_path)).markdown().splitlines()
    assert expected in row


def test_the_converged_verdicts_never_use_a_rival_of_the_short_run(tmp_path):
    write_scores(
        tmp_path / "results/default/all", kaliko=3, rnn=4, k2vae=4, ridge=2, bayes_limit=0.1
    )
    write_scores(tmp_path / "converged", kaliko=1, rnn=0.5)
    found = converged.claims(Results(tmp_path)).rows
    assert [(row["Claim"], row["Measured"], row["Verdict"]) for row in found] == [
        ("KALIKO predicts better than RNN", "2.00 [2.00, 2.00]", FAILS),
        ("KALIKO predicts better than Ridge", "0.500 [0.500, 0.500]", HOLDS),
    ]


@pytest.mark.parametrize(
    ("long", "expected"),
    [
        (None, "**Holds**: its MSE is 0.500 times that of RNN, the best of them."),
        (1.5, "**Holds**: its MSE is 0.500 times"),
        (0.5, "**Holds at our budget, but does not hold at the paper's**"),
    ],
)
def test_the_headline_on_prediction_needs_every_baseline_and_names_the_budget(
    tmp_path, monkeypatch, long, expected
):
    errors = dict.fromkeys(PREDICTION, 3) | {"kaliko": 1, "rnn": 2}
    write_scores(tmp_path / "results/default/all", **errors, bayes_limit=0.1)
    if long:
        write_scores(tmp_path / "paper_budget", kaliko=1, k2vae=long)
    claims = {s: test for s, test in headlines.HEADLINES.items() if "KALIKO" in s}
    monkeypatch.setattr(headlines, "HEADLINES", claims)
    prediction, control = headlines.summary(Results(tmp_path)).splitlines()
    assert expected in prediction and "**Not tested**" in control


def test_results_of_another_vessel_are_never_shown_beside_the_barges(tmp_path):
    def write(name, vessel=""):
        table = rows(SEAS).assign(forecaster=name.partition("/")[2])
        write_results(tmp_path / f"results/{name}/lead.csv", table, Origin(vessel))

    write("default/kaliko")
    write("mixed/kaliko", "=raft.4")
    write("real_seas/kaliko")
    write("real_seas/rnn", "=raft.4")
    assert list(Results(tmp_path).scores("mixed", "lead")["kaliko"]) == [*rows(SEAS), "forecaster"]
    assert Results.of_one_run(tmp_path).origin == Origin()
    for results, table in (
        (Results(tmp_path), "real_seas"),
        (Results.of_one_run(tmp_path), "mixed"),
    ):
        with pytest.raises(NoResultsError, match="another vessel"):
            results.scores(table, "lead")
    write("default/kaliko", "=raft.4")
    assert Results.of_one_run(tmp_path).origin == Origin("=raft.4")
    assert Results.of_one_run(tmp_path).scores("mixed", "lead")


@pytest.mark.parametrize(("left", "cause"), [(0.25, "Estimation"), (0.75, "Prediction")])
def test_what_a_common_estimate_leaves_of_the_gaps_is_owed_to_prediction(tmp_path, left, cause):
    for table, share in (("control_realistic", 1), ("control_common", left)):
        for gap, name in enumerate(PREDICTION):
            episodes = rows(SEAS * (5 + share * gap)).rename(columns={"mse": "mae"})
            write_csv(tmp_path / f"results/{table}/{name}/episodes.csv", episodes)
    removed, kept = realistic.share_of_estimation(Results(tmp_path))
    assert (removed.low, removed.high, kept.value) == pytest.approx((1 - left, 1 - left, 1), 1e-4)
    assert realistic.explanation(Results(tmp_path)).startswith(f"**{cause} decides")
