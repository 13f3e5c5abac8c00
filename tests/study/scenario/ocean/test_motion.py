from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.integrate import quad
from scipy.linalg import toeplitz

from kaliko.conventions.errors import KalikoError
from kaliko.study.scenario.dataset import parquet, se3
from kaliko.study.scenario.ocean.motion import MotionSettings, measure, simulate, trajectories
from kaliko.study.scenario.ocean.sea import (
    Counts,
    LongCrested,
    SeaSettings,
    jonswap,
    sample_sea_states,
)
from kaliko.study.scores.bayes import BayesLimit

SEA = SimpleNamespace(hs=2.0, tp=8.0, gamma=3.3, heading=45)
MOTION = MotionSettings(rate=20, samples=256, position_noise=0.002, attitude_noise=0.0002)


def sea_states(train=4):
    counts = Counts(train=train, validation=2, test=3, control=2)
    settings = SeaSettings(hs=(0.5, 2.5), tp=(6, 12), gamma=(1, 5), counts=counts, seed=0)
    return sample_sea_states(settings, LongCrested(headings=(45,)))


@pytest.mark.parametrize(("hs", "tp", "gamma"), [(0.5, 6, 1), (2.5, 12, 5), (1.7, 9, 3.3)])
def test_the_spectrum_has_its_height_and_peak(hs, tp, gamma):
    m0, _ = quad(lambda w: jonswap(np.array(w), hs, tp, gamma), 0.1, 30, points=[2 * np.pi / tp])
    omega = np.linspace(0.2, 2, 2000)
    assert 4 * np.sqrt(m0) == pytest.approx(hs, rel=1e-3)
    assert omega[jonswap(omega, hs, tp, gamma).argmax()] == pytest.approx(2 * np.pi / tp, rel=2e-3)


def test_motion_variance_is_the_integral_of_the_response_spectrum(raos):
    rng, long = np.random.default_rng(0), MOTION.model_copy(update={"rate": 2.0, "samples": 20000})
    variance = np.mean([simulate(SEA, raos, long, rng).var(axis=0) for _ in range(10)], axis=0)
    omega = np.linspace(0.2, 2.0, 2000)
    density = abs(raos.at(45, omega)) ** 2 * jonswap(omega, 2.0, 8.0, 3.3)[:, None]
    np.testing.assert_allclose(variance, np.trapezoid(density, omega, axis=0), rtol=0.04)


def test_in_a_swell_time_runs_forward(raos):
    # The wave travels along +x, so its slope is opposite to the rise: bow down while heaving up.
    swell = SimpleNamespace(hs=1.0, tp=20.0, gamma=5.0, heading=45)
    long = MOTION.model_copy(update={"samples": 4000})
    motion = simulate(swell, raos, long, np.random.default_rng(0))
    assert np.corrcoef(np.gradient(motion[:, 2]), motion[:, 4])[0, 1] > 0.9
    assert np.corrcoef(np.gradient(motion[:, 0]), motion[:, 2])[0, 1] > 0.9


def test_splits_share_no_sea_state_and_keep_theirs_when_another_grows():
    small, large = sea_states(4), sea_states(40)
    assert not large.duplicated(["hs"]).any() and not large.duplicated(["seed"]).any()
    assert small.query("split == 'test'").hs.tolist() == large.query("split == 'test'").hs.tolist()


def test_the_dataset_keeps_splits_units_and_version(raos, tmp_path):
    path, seas = tmp_path / "set.parquet", sea_states()
    parquet.write_dataset(path, trajectories(seas, raos, MOTION), 0.05)
    test = parquet.read_split(path, "test")
    assert test.sea_states.tolist() == seas.query("split == 'test'").index.tolist()
    noise = (se3.exp(test.measured) - se3.exp(test.clean)).std(axis=(0, 1))
    np.testing.assert_allclose(noise, MOTION.noise, rtol=0.1)
    assert pq.read_schema(path).field("roll").metadata[b"unit"] == b"rad"

    pq.write_table(pq.read_table(path).replace_schema_metadata({"format_version": "9"}), path)
    with pytest.raises(KalikoError, match="format version 9"):
        parquet.read_split(path, "test")


@pytest.mark.parametrize(("scale", "most"), [(1, 1e-4), (0, 1e-7)])
def test_the_bayes_limit_is_accurate_and_its_error_is_orthogonal_to_it(raos, scale, most):
    noise = {"position_noise": 0.002 * scale, "attitude_noise": 0.0002 * scale}
    settings, rng = MOTION.model_copy(update=noise), np.random.default_rng(1)
    motions = np.stack([simulate(SEA, raos, settings, rng) for _ in range(200)])
    context = measure(motions[:, :128], settings.noise, rng)
    forecast = BayesLimit(SEA, raos, settings).forecast(context, 64).mean
    error = se3.log(motions[:, 128:192]) - forecast
    assert np.mean(error**2) < most
    assert abs(np.corrcoef(error[:, -1, 2], forecast[:, -1, 2])[0, 1]) < 0.25


def test_the_one_channel_limit_is_the_conditional_mean_of_each_axis_alone(raos):
    limit, rng = BayesLimit(SEA, raos, MOTION), np.random.default_rng(1)
    context = measure(simulate(SEA, raos, MOTION, rng)[None, :128], MOTION.noise, rng)
    found = se3.exp(limit.forecast(context, 64, one_channel=True).mean)[0]
    lags = np.cos(np.outer(np.arange(192) / MOTION.rate, limit.omega))
    for axis, noise in enumerate(MOTION.noise):
        covariance = toeplitz(lags @ abs(limit.amplitude[:, 0, axis]) ** 2)
        seen = covariance[:128, :128] + noise**2 * np.eye(128)
        expected = covariance[128:, :128] @ np.linalg.solve(seen, se3.exp(context)[0, :, axis])
        np.testing.assert_allclose(found[:, axis], expected, atol=1e-6)
