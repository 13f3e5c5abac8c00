"""The band, the paths and the odds are one distribution, and no guard makes an outcome safer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint
from signals import fed, resonance

import kaliko

PATHS = 1000


def swing(angle, rate=0.0, damping=0.1, samples=200, seed=0):
    """A pendulum's angle and rate, measured ten times a second."""

    def field(x, _):
        return x[1], -4 * np.sin(x[0]) - damping * x[1]

    states = odeint(field, [angle, rate], 0.1 * np.arange(samples))
    return states + 0.01 * np.random.default_rng(seed).normal(size=states.shape)


@pytest.fixture(scope="module")
def pendulum():
    logs = [swing(angle, samples=160, seed=n) for n, angle in enumerate(np.linspace(0.5, 2.8, 16))]
    model = kaliko.fit(logs, columns=["angle", "rate"], context=16, horizon=30, progress=False)
    assert "lifted" in repr(model)
    return model


@pytest.fixture(scope="module")
def bank():
    logs = [resonance(300, period=(5, 9, 16, 30)[n % 4], seed=n) for n in range(12)]
    model = kaliko.fit(logs, context=24, horizon=8, method="linear", progress=False)
    assert model.members > 1
    return model


@pytest.mark.parametrize("size", [1, 1.6, 3, 30])
@pytest.mark.parametrize("engine", ["linear", "bank", "pendulum", "refined", "published"])
def test_paths_and_odds_follow_the_band_at_any_size_of_motion(request, values, engine, size):
    model, rng = request.getfixturevalue(engine), np.random.default_rng(int(10 * size))
    record = {"bank": resonance(200, 9, seed=99), "pendulum": swing(2.4)[:60]}.get(engine, values)
    level, end = rng.uniform(0.6, 0.95), len(record) - rng.integers(20)
    forecast = model.forecast(size * record[:end], level=level)
    paths = forecast.sample(PATHS)
    for outside in (paths < forecast.lower, paths > forecast.upper):
        assert_allclose(outside.mean(0), (1 - level) / 2, atol=0.05)

    step = int(rng.integers(model.horizon))
    assert forecast.status == "ok" or size > 1
    for start in (0, step):
        low, high, share = forecast.lower[start, 0], forecast.upper[start, 0], level
        if start == 0:  # there is no go from outside a limit, so the latest value's side is open
            is_above = size * record[end - 1, 0] > forecast.mean[0, 0]
            low, high, share = *((low, None) if is_above else (None, high)), (1 + level) / 2
        limits = {model.channels[0]: (low, high)}
        odds = forecast.probability_within(limits, start=start, count=PATHS)[start]
        assert odds == pytest.approx(share * (forecast.status == "ok"), abs=0.05)


@pytest.mark.parametrize(("rate", "end"), [(4.3, 45), (-5, 28), (6, 40)])
def test_a_swing_over_the_top_is_not_clipped_into_its_limits(pendulum, rate, end):
    log = swing(0, rate)
    forecast = pendulum.forecast(log[:end])
    assert abs(log[end - 1, 0]) > 8
    assert forecast.lower[0, 0] < log[end, 0] < forecast.upper[0, 0] or forecast.status != "ok"
    assert forecast.probability_within({"angle": (-7.5, 7.5)})[-1] < 0.01


def test_a_swing_that_is_about_to_go_over_the_top_gets_no_go(pendulum):
    log = swing(0, 4.3)
    assert log[:24, 0].max() < 5 and log[24:54, 0].max() > 8
    assert pendulum.forecast(log[:24]).probability_within({"angle": (-8, 8)})[-1] < 0.5


@pytest.mark.parametrize(("damping", "limit", "gos"), [(0, 1.9, 0), (0.1, 1.9, 10)])
def test_a_pendulum_that_loses_its_damping_loses_its_gos(pendulum, damping, limit, gos):
    log, stream, odds = swing(2, damping=damping, seed=50), pendulum.stream(), []
    fed(stream, log[:40])
    for samples in np.split(log[40:130], 10):
        forecast = fed(stream, samples).forecast()
        odds.append(forecast.probability_within({"angle": (-limit, limit)}, count=100)[-1])
    assert sum(np.array(odds) >= 0.95) == gos


def test_one_forecast_widens_its_band_where_the_errors_last(pendulum):
    log, ends = swing(2, damping=0, seed=50), range(40, 80, 5)
    forecasts = [pendulum.forecast(log[:end]) for end in ends]
    truths = [log[end : end + pendulum.horizon] for end in ends]
    pairs = zip(forecasts, truths, strict=True)
    assert np.mean([(each.lower < truth) & (truth < each.upper) for each, truth in pairs]) > 0.7


def test_the_band_of_a_lifted_random_walk_keeps_growing():
    walk = np.random.default_rng(0).normal(size=600).cumsum()
    options = {"context": 4, "horizon": 2, "drift": True, "progress": False}
    forecast = kaliko.fit(walk, method="lifted", **options).forecast(walk, 400)
    assert 0.7 < forecast.std[-1, 0] / np.sqrt(400) < 3
    assert forecast.sample(PATHS)[:, -1].std() == pytest.approx(forecast.std[-1, 0], rel=0.1)
