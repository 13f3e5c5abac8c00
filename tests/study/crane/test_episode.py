import mujoco
import numpy as np
import pytest

from kaliko.conventions.forecaster import Forecast
from kaliko.study.crane import physics as physics
from kaliko.study.crane.episode import run_episode, score
from kaliko.study.crane.foresight import ConstantVelocity, Nominal, Sea, believe
from kaliko.study.crane.mppi import blend


@pytest.fixture
def sea(swells):
    return Sea(swells.measured[0], swells.clean[0], swells.period)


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
    oracle, nominal = (run_episode(setup, forecaster, sea, 0) for forecaster in (None, Nominal()))
    truth = physics.barge_joints(sea.clean[15 : 15 + len(oracle.joints)])
    np.testing.assert_allclose(oracle.joints[:, :6], truth, atol=1e-4)
    assert score(setup, oracle, 0.05)["mae"] < 0.35 * score(setup, nominal, 0.05)["mae"]


def test_a_batch_of_forecasts_sees_only_each_ones_measured_past(setup, sea):
    later = sea.measured.copy()
    later[41:] += 1
    changed, instants = Sea(later, sea.clean + 1, 0.05), np.array([20, 40, 41])
    before, after = (
        believe(ConstantVelocity(4), s, instants, setup.window) for s in (sea, changed)
    )
    assert (before == after).all(axis=(1, 2)).tolist() == [True, True, False]


def test_non_finite_forecasts_are_counted_and_act_as_nominal(setup, sea):
    class Broken:
        def forecast(self, context, horizon):
            return Forecast(np.full((len(context), horizon, 6), np.nan))

    broken, nominal = (
        score(setup, run_episode(setup, f, sea, 0), 0.05) for f in (Broken(), Nominal())
    )
    assert broken["non_finite_forecasts"] == 100 // setup.control.replan_every
    assert broken["mae"] == pytest.approx(nominal["mae"])


def test_a_failed_episode_is_scored_at_the_abort_distance(setup, sea):
    strict = setup._replace(control=setup.control.model_copy(update={"abort_distance": 1e-4}))
    result = score(strict, run_episode(strict, Nominal(), sea, 0), 0.05)
    assert (result["failed"], result["mae"]) == (1, pytest.approx(1e-4))
