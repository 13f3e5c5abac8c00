import numpy as np
import pytest

from kaliko.conventions.forecaster import Forecast
from kaliko.conventions.settings import Window
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scores.open_loop import Cases, EvaluationSettings, cut_cases, score


def test_the_context_is_measured_and_the_clean_future_follows_it():
    clean = np.arange(40.0).reshape(2, 20, 1).repeat(6, axis=2)
    split, settings = (
        Split("test", np.array([7, 8]), -clean, clean, 0.05),
        EvaluationSettings(windows_per_trajectory=2),
    )
    cases = cut_cases(split, Window(context=3, horizon=2), settings)
    assert cases.context[:, -1, 0].tolist() == [-2, -17, -22, -37]
    assert cases.future[:, 0, 0].tolist() == [3, 18, 23, 38]


def test_gaussian_errors_have_their_known_scores():
    future = 2 * np.random.default_rng(0).normal(size=(400, 30, 6))
    cases = Cases(np.arange(4), future[:, :5], future)
    rows = score(
        cases, Forecast(np.zeros_like(future), np.full_like(future, 2))
    ).trajectories.mean()
    assert [rows.mse, rows.mae] == pytest.approx([4, 2 * np.sqrt(2 / np.pi)], rel=0.02)
    assert [rows.coverage_50, rows.coverage_90] == pytest.approx([0.5, 0.9], abs=0.01)


def test_a_non_finite_forecast_is_counted_and_costs():
    future = np.ones((4, 3, 6))
    mean = future.copy()
    mean[3, 0, 0] = np.inf
    rows = score(Cases(np.arange(2), future, future), Forecast(mean)).trajectories
    assert rows.non_finite.tolist() == [0, 1]
    assert rows.mse.tolist() == [0, 0.5]
