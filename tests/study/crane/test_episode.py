import mujoco
import numpy as np
import pytest

from kaliko.conventions.forecaster import Forecast
from kaliko.study.crane import physics
from kaliko.study.crane.episode import run_episode, score
from kaliko.study.crane.foresight import (
    ConstantVelocity,
    Nominal,
    Sea,
    believe,
    forecast_errors,
    foresee,
)
from kaliko.study.crane.mppi import blend, gauss_newton
from kaliko.study.crane.planner import Planner


@pytest.fixture
def sea(swells):
    return Sea(swells.measured[0], swells.clean[0], swells.period)


def run(setup, forecaster, sea):
    return run_episode(setup, *foresee([setup], forecaster, sea), sea, 0)


def changed(setup, **values):
    return setup._replace(control=setup.control.model_copy(update=values))


def test_the_mppi_update_matches_judos_and_ignores_a_nan_cost():
    candidates, costs = np.array([0.0, 1, 2, 9]), np.array([0.1, 0, 0.05, np.nan])
    assert blend(candidates, costs, 0.05) == pytest.approx(1.1546979)


def test_the_payload_swings_with_a_pendulums_period(setup):
    model = physics.build_model(setup.crane, 0.05)
    data, angles = mujoco.MjData(model), []
    data.joint("swing_out").qpos = 0.02
    for _ in range(2000):
        mujoco.mj_step(model, data)
        angles.append(data.joint("swing_out").qpos[0])
    period = 2 * 0.05 * np.diff(np.flatnonzero(np.diff(np.sign(angles)))).mean()
    assert period == pytest.approx(2 * np.pi * np.sqrt(setup.crane.cable / 9.81), rel=0.005)


def test_a_cable_carries_the_weight_at_rest_and_nothing_in_free_fall():
    fall = np.outer(-0.5 * 9.81 * (0.05 * np.arange(5)) ** 2, [0, 0, 1])
    tip = np.tile([0.0, 0, 8], (5, 1))
    assert physics.tension(tip, 0 * fall, 1000, 0.05) == pytest.approx([9810] * 3)
    assert physics.tension(tip, fall, 1000, 0.05) == pytest.approx([0] * 3, abs=1e-6)


def test_the_barge_tracks_the_sea_and_foresight_pays(setup, sea):
    oracle, nominal = (run(setup, forecaster, sea) for forecaster in (None, Nominal()))
    truth = physics.barge_joints(sea.clean[16 : 16 + len(oracle.joints)])
    np.testing.assert_allclose(oracle.joints[:, :6], truth, atol=1e-4)
    assert score(setup, oracle, 0.05)["mae"] < 0.35 * score(setup, nominal, 0.05)["mae"]


def test_a_batch_of_forecasts_sees_only_each_ones_measured_past(setup, sea):
    later = sea.measured.copy()
    later[40:] += 1
    changed, instants = Sea(later, sea.clean + 1, 0.05), np.array([20, 40, 41])
    before, after = (
        believe(ConstantVelocity(4), s, instants, setup.window) for s in (sea, changed)
    )
    assert (before == after).all(axis=(1, 2)).tolist() == [True, True, False]


def test_non_finite_forecasts_are_counted_and_act_as_nominal(setup, sea):
    class Broken:
        def forecast(self, context, horizon):
            return Forecast(np.full((len(context), horizon, 6), np.nan))

    broken, nominal = (score(setup, run(setup, f, sea), 0.05) for f in (Broken(), Nominal()))
    assert broken["non_finite_forecasts"] == 100 // setup.control.replan_every
    assert broken["mae"] == pytest.approx(nominal["mae"])


def test_a_failed_episode_is_scored_at_the_abort_distance(setup, sea):
    strict = changed(setup, abort_distance=1e-4)
    result = score(strict, run(strict, Nominal(), sea), 0.05)
    assert (result["failed"], result["mae"]) == (1, pytest.approx(1e-4))


def test_a_gauss_newton_step_solves_a_linear_problem_within_the_bounds():
    def step(target):
        def residuals(plans):  # the second couples the two values
            u, v = plans.reshape(-1, 2).T
            return np.stack([u - target, u + 4 * v], axis=1)

        return gauss_newton(np.full((2, 1), 0.3), residuals).ravel()

    assert step(0.8) == pytest.approx([0.8, -0.2])
    assert step(3.0) == pytest.approx([1.0, -0.25])
    assert step(np.nan) == pytest.approx([0.3, 0.3])


def test_noise_on_the_last_sample_does_not_become_a_velocity(setup):
    class Still:
        def forecast(self, context, horizon):
            return Forecast(np.zeros((len(context), horizon, 6)))

    calm = Sea(0.01 * np.random.default_rng(0).normal(size=(200, 6)), np.zeros((200, 6)), 0.05)
    assert score(setup, run(setup, Still(), calm), 0.05)["max_error"] < 1e-6


@pytest.mark.parametrize("latency", [0.05, 0.25, 1.0])
def test_nothing_later_than_the_latency_reaches_the_controller(setup, sea, monkeypatch, latency):
    """The true motion changes too, and with it what the crane's own joints would tell."""
    sent, replan = [], Planner.replan
    monkeypatch.setattr(Planner, "replan", lambda *a, **k: sent.append(replan(*a, **k)) or sent[-1])
    late, lag, first_changed = changed(setup, latency=latency), round(latency / 0.05), 41
    bump = 0.01 * (np.arange(200) >= setup.window.context + first_changed)[:, None]
    for each in (sea, Sea(sea.measured + bump, sea.clean + bump, 0.05)):
        run(late, ConstantVelocity(4), each)
    before, after = np.reshape(sent, (2, -1, 3))
    first_different = np.flatnonzero((before != after).any(axis=1))[0]
    assert 0 <= first_different - (first_changed + lag) < setup.control.replan_every


def test_latency_costs_the_oracle_nothing_and_constant_velocity_much(setup, sea):
    def error(forecaster, latency):
        late = changed(setup, latency=latency)
        return score(late, run(late, forecaster, sea), 0.05)["mae"]

    assert error(None, 0.5) == pytest.approx(error(None, 0.0), rel=0.01)
    assert error(ConstantVelocity(4), 0.5) > 2 * error(ConstantVelocity(4), 0.0)


def test_the_forecast_error_of_no_motion_is_the_distance_that_the_barge_moves(setup):
    twists = np.outer(0.05 * np.arange(200), [0.3, 0, 0.4, 0, 0, 0])
    steady = Sea(twists, twists, 0.05)
    errors = forecast_errors(setup, *foresee([setup], Nominal(), steady), steady)
    assert errors == pytest.approx({"short_lead_error": 0.5 * 0.2, "long_lead_error": 0.5 * 3.2})
