from pathlib import Path
from types import SimpleNamespace

import mujoco
import numpy as np
import pytest

from kaliko.study.crane import physics, studies
from kaliko.study.crane.episode import run_episode, score
from kaliko.study.crane.foresight import ConstantVelocity, Nominal, Sea, common_estimate, foresee
from kaliko.study.crane.operability import Bearable, LimitSettings, TipMotion
from kaliko.study.crane.planner import Planner
from kaliko.study.crane.settings import FilterSettings, WindSettings
from kaliko.study.crane.swing import SwingFilter
from kaliko.study.crane.wind import blow, drag
from kaliko.study.scenario.ocean.rao import Raos

WIND = WindSettings(speed=8, turbulence=0.12, length_scale=16, area=2, drag=1.1)
CALM = Sea(np.zeros((400, 6)), np.zeros((400, 6)), 0.05)


@pytest.fixture(autouse=True)
def _in_project(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[3])


def run(setup, control, forecaster, sea, locked=False):
    setup = setup._replace(control=control)
    episode = run_episode(setup, *foresee([setup], forecaster, sea), sea, 0, locked)
    return episode, score(setup, episode, sea.period)


def test_the_gusts_have_their_size_and_their_correlation_time():
    air = blow(WIND, 400_000, 0.05, np.random.default_rng(0))
    gusts = air - air.mean(0)
    assert np.hypot(*air.mean(0)) == pytest.approx(8, rel=0.01)
    assert gusts.std(0) == pytest.approx([0.96, 0.96], rel=0.03)
    assert np.mean(gusts[40:] * gusts[:-40]) / gusts.var() == pytest.approx(1 / np.e, abs=0.03)


def test_a_steady_wind_leans_the_cable_by_drag_over_weight(setup):
    steady = setup.control.model_copy(update={"wind": WIND.model_copy(update={"turbulence": 0})})
    episode, found = run(setup, steady, None, CALM, locked=True)
    _, tip, payload = episode.landmarks[-1]
    lean = np.hypot(*(payload - tip)[:2]) / (tip - payload)[2]
    assert lean == pytest.approx(0.5 * 1.225 * 1.1 * 2 * 8**2 / (1000 * 9.81), rel=1e-3)
    assert found["max_error"] < 1e-5


def test_the_filter_finds_an_unknown_force_and_beats_the_sensor(setup):
    model, force = physics.build_model(setup.crane, 0.05), drag(WIND, np.array([6.0, -4.0]))
    physics.push(model, force)
    data, rng, misses = mujoco.MjData(model), np.random.default_rng(0), []
    settings = FilterSettings(place=0.004, push=1, drift=2)
    swing = SwingFilter(setup.crane, settings, 0.05, [np.zeros(11)] * 5, np.zeros(2))
    for _ in range(400):
        mujoco.mj_step(model, data)
        measured = data.qpos.copy()
        measured[physics.SWING] += 5e-4 * rng.standard_normal(2)
        swing.update(measured)
        misses.append(swing.joints()[-1] - data.qpos)
    assert swing.force == pytest.approx(force, abs=5)
    assert np.sqrt(np.mean(np.square(misses)[200:, physics.SWING])) < 0.4 * 5e-4


def test_the_filter_removes_most_of_what_noise_and_wind_cost(setup):
    filtered, raw = (
        run(setup, studies.realistic(setup.control, **change), None, CALM)[1]["mae"]
        for change in ({}, {"filter": None})
    )
    assert filtered < 0.4 * raw


@pytest.mark.parametrize("pose", ["own", "common"])
def test_the_controller_knows_only_the_measured_pose_and_knows_it_late(
    setup, swells, monkeypatch, pose
):
    seen, observe = [], Planner.observe
    monkeypatch.setattr(Planner, "observe", lambda *a: seen.extend(a[1]) or observe(*a))
    clean, bias = swells.clean[0], np.array([0, 0, 0.05, 0, 0, 0])
    control = studies.realistic(setup.control, pose=pose, common_window=5)
    episode, _ = run(setup, control, ConstantVelocity(2), Sea(clean + bias, clean, 0.05))
    assert len(seen) == 100 - control.replan_every - 2
    believed = np.array(seen)[:, 2] - episode.joints[1 : len(seen) + 1, 2]
    assert believed == pytest.approx(0.05, abs=0.004)


def test_the_common_estimate_follows_a_parabola_without_lag():
    twists = np.outer(np.arange(40.0) ** 2, [0, 0, 1e-3, 0, 0, 0])
    assert common_estimate(Sea(twists, 0 * twists, 0.05), np.array([30]), 16)[0, 2] == (
        pytest.approx(0.9)
    )


def test_a_locked_crane_moves_with_the_barge_and_a_slow_one_is_at_its_limit(setup):
    twists = np.outer(0.05 * np.arange(200), [0, 0, 0.3, 0, 0, 0])
    rising, ideal = Sea(twists, twists, 0.05), setup.control
    _, found = run(setup, ideal, Nominal(), rising, locked=True)
    assert (found["max_speed"], found["saturated_fraction"]) == (pytest.approx(0.3, 0.01), 0)
    assert found["max_error"] == pytest.approx(0.3 * 5, abs=0.04)
    slow = setup._replace(crane=setup.crane.model_copy(update={"max_rates": (1e-3, 1e-3, 0.1)}))
    assert run(slow, ideal, None, rising)[1]["saturated_fraction"] == 1


def test_the_steps_lead_from_the_ideal_setting_to_the_realistic_one(setup):
    steps = [*studies.steps_to_reality(setup.control).values()]
    first, last = (each.model_copy(update={"episodes": 8}) for each in (steps[0], steps[-1]))
    assert (first, last) == (setup.control, studies.realistic(setup.control))
    assert [each.latency for each in steps] == [0, 0, 0, 0.1, 0.1, 0.1]


def test_a_raft_that_follows_the_waves_moves_its_tip_by_a_quarter_of_their_height(setup):
    omega, response = np.linspace(0.2, 6, 30), np.zeros((8, 30, 6), complex)
    response[..., 2] = 1
    tip = TipMotion(Raos(omega, np.arange(0.0, 360, 45), response), setup.crane)
    displacement, speed, _ = tip.per_metre(period=8, heading=70)
    assert displacement == pytest.approx(0.25, rel=0.005)
    assert 2 * np.pi * displacement / speed == pytest.approx(0.777 * 8, rel=0.02)  # Tz of JONSWAP
    flat = SimpleNamespace(omega=np.array([1.0, 2.0]), density=np.full(2 * 72, 1 / 72))
    assert tip.in_seas([flat])[0, :2] == pytest.approx([1, np.sqrt(7 / 3)], rel=0.02)


def test_the_bearable_motion_is_where_nine_in_ten_episodes_keep_the_limit():
    rng, limit = np.random.default_rng(0), LimitSettings(error=0.1, share=0.9)
    motions = rng.uniform(0.1, 2, (1000, 3))
    errors = 0.1 * motions[:, 1] * np.exp(0.2 * rng.standard_normal(1000))
    found, exact = Bearable.of(motions, errors, limit), np.exp(-0.2 * 1.2816)
    assert found.measure == 1 and found.motion[1] < exact < found.motion[2] < 1.2 * exact
    assert found.workable(motions)[0] == pytest.approx((exact - 0.1) / 1.9, abs=0.04)
    assert found.height(np.array([9, 0.5, 9]))[0] == pytest.approx(2 * exact, rel=0.1)
    assert not Bearable.of(motions, 100 * errors, limit).motion.any()
    assert Bearable.of(motions, errors / 100, limit).motion[0] == motions[:, 1].max()
