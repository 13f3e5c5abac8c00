import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm
from signals import fed, poles, resonance

import kaliko

HORIZON, PERIOD, SHARED = 5, 0.5, 0.8


def pair(samples, seed):
    """Two resonances whose innovations have the correlation `SHARED`."""
    first, other = resonance(samples, seed=seed), resonance(samples, seed=seed + 1)
    return np.hstack([first, SHARED * first + 0.6 * other])


PAST = pair(32, 5)
RESPONSES = np.tril(toeplitz(lfilter([1], poles(), np.eye(HORIZON)[0])))
COVARIANCE = np.kron(RESPONSES @ RESPONSES.T, [[1, SHARED], [SHARED, 1]])
CORRELATION = COVARIANCE / np.sqrt(np.outer(COVARIANCE.diagonal(), COVARIANCE.diagonal()))


@pytest.fixture(scope="module")
def fitted():
    options = {"context": 32, "horizon": HORIZON, "progress": False}
    return kaliko.fit(pair(20_000, 0), columns=["a", "b"], period=PERIOD, **options)


@pytest.fixture(scope="module")
def forecast(fitted):
    return fitted.forecast(PAST)


def exact(forecast, rows, low, high):
    """The probability that these combinations of the flattened future lie in a box."""
    covariance = CORRELATION * np.outer(forecast.std, forecast.std)
    moments = rows @ forecast.mean.ravel(), rows @ covariance @ rows.T
    law = multivariate_normal(*moments, seed=0, abseps=5e-4)
    return law.cdf(high, lower_limit=low)


@pytest.mark.parametrize("samples", [None, 32, 35])
def test_paths_have_the_joint_law_of_the_process(fitted, forecast, samples):
    if samples:
        forecast = fed(fitted.stream(), pair(samples, 5)).forecast()
    paths = forecast.sample(20_000)
    assert_allclose((paths.mean(0) - forecast.mean) / forecast.std, 0, atol=0.03)
    assert_allclose(paths.std(0), forecast.std, rtol=0.02)
    assert_allclose(np.corrcoef(paths.reshape(20_000, -1).T), CORRELATION, atol=0.03)


def test_paths_are_seeded_and_outlive_their_stream(fitted):
    stream = fed(fitted.stream(), PAST)
    first = stream.forecast()
    paths = first.sample(3)
    fed(stream, PAST)
    assert_array_equal(pickle.loads(pickle.dumps(first)).sample(3), paths)
    assert (first.sample(3, seed=1) != paths).all()


def test_the_published_method_has_paths_too(published, values):
    forecast = published.forecast(values)
    assert_allclose(forecast.sample(4000).std(0), forecast.std, rtol=0.15)


@pytest.mark.parametrize("start", [0, 2])
def test_the_odds_of_a_box_are_those_of_the_closed_form(forecast, start):
    expected = np.vstack([PAST[-1], forecast.mean])  # there is no go from outside the limits
    low, high = expected.min(0) - [2, 3], expected.max(0) + np.array([3, 1])
    limits = {"a": (low[0], high[0]), "B": (low[1], high[1])}
    odds = forecast.probability_within(limits, start=start)
    assert np.isnan(odds[:start]).all() and 0.1 < odds[-1] < 0.9
    for end in range(start + 1, HORIZON + 1):
        rows, steps = np.eye(2 * HORIZON)[2 * start : 2 * end], end - start
        expected = exact(forecast, rows, np.tile(low, steps), np.tile(high, steps))
        assert odds[end - 1] == pytest.approx(expected, abs=0.02)


def test_an_open_side_and_a_rate(forecast):
    below = forecast.probability_within({"a": (None, forecast.upper[0, 0])})
    assert below[0] == pytest.approx(0.95, abs=0.01)

    most = abs(np.diff(forecast.mean[:, 0], prepend=PAST[-1, 0])).max() / PERIOD + 1
    odds = forecast.probability_within(rates={"a": (-most, most)})
    ends = PAST[-1, 0] + PERIOD * np.array([-most, most])
    first = np.diff(norm.cdf(ends, forecast.mean[0, 0], forecast.std[0, 0]))[0]
    changes = np.diff(np.eye(2 * HORIZON)[::2], axis=0, prepend=0) / PERIOD
    centre = np.eye(HORIZON)[0] * PAST[-1, 0] / PERIOD
    expected = [first, exact(forecast, changes, centre - most, centre + most)]
    assert_allclose(odds[[0, -1]], expected, atol=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no limits"),
        ({"limits": {"c": (0, 1)}}, "no channel 'c'; the channels are 'a', 'b'"),
        ({"limits": {"a": (1, 0)}}, "above the high"),
        ({"limits": {"a": 1}}, "must be .low, high."),
        ({"rates": {"a": (np.nan, 1)}}, "must be .low, high."),
        ({"limits": {"a": (0, 1)}, "start": 5}, "between 0 and 4"),
        ({"limits": {"a": (0, 1)}, "count": 0}, "count"),
    ],
)
def test_bad_limits_name_their_cause(forecast, options, cause):
    with pytest.raises(kaliko.KalikoError, match=cause):
        forecast.probability_within(**options)


@pytest.mark.parametrize(("rate", "noise"), [(20, 0.03), (50, 0.01)])
def test_a_rate_limit_is_on_the_motion_and_not_on_its_noise(rate, noise):
    rng, times = np.random.default_rng(rate), np.arange(200 * rate) / rate
    omega, phase = rng.lognormal(0, 0.2, 30), rng.uniform(0, 2 * np.pi, 30)
    angles = np.outer(times, omega) + phase
    measured = np.sin(angles).sum(1) / 8 + noise * rng.normal(size=len(times))
    speed = abs(np.cos(angles) @ omega / 8)
    options = {"context": 3 * rate, "horizon": rate // 2, "period": 1 / rate, "progress": False}
    model = kaliko.fit(measured[: 160 * rate], method="linear", **options)
    stream, limit, found = model.stream(), np.quantile(speed[160 * rate :], 0.8), []
    for now in range(160 * rate, len(times) - rate, rate // 2):
        forecast = fed(stream, measured[now - rate // 2 : now]).forecast()
        if forecast.status == "ok":
            odds = forecast.probability_within(rates={"x0": (-limit, limit)}, count=500)[-1]
            found.append((odds >= 0.95, speed[now : now + rate // 2].max() <= limit))
    gos, held = np.transpose(found)
    assert model.rate_spans["x0"] > 2 and not gos[~held].any() and gos[held].mean() > 0.5
