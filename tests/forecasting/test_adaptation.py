import io
import pickle
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from signals import fed, least_variances, resonance

import kaliko

HORIZON = 6


@pytest.fixture(scope="module")
def calm():
    return kaliko.fit(resonance(6000), context=16, horizon=HORIZON, progress=False)


def scores(stream, samples):
    """The MSE and the coverage of a forecast after every third sample."""
    errors, inside = [], []
    for now in range(3, len(samples) - HORIZON, 3):
        forecast, future = fed(stream, samples[now - 3 : now]).forecast(), samples[now:][:HORIZON]
        errors.append((forecast.mean - future) ** 2)
        inside.append((forecast.lower <= future) & (future <= forecast.upper))
    return np.mean(errors), np.mean(inside)


@pytest.mark.parametrize(
    ("period", "height", "zero"), [(7, 1, 0), (12, 2, 0), (12, 1, 40), (20, 0.1, -5)]
)
def test_it_follows_a_large_change_to_the_least_error(calm, period, height, zero):
    changed = zero + height * resonance(6000, period, seed=1)
    stream = fed(calm.stream(adapt=True), [*resonance(1000, seed=2), *changed[:3000]])
    mse, coverage = scores(stream, changed[3000:])
    assert mse < 1.15 * height**2 * least_variances(HORIZON, period).mean()
    assert 0.86 < coverage < 0.94
    assert stream.model.spectrum().continuous[0].imag == pytest.approx(2 * np.pi / period, rel=0.05)


def test_on_a_steady_sea_it_loses_nothing(calm):
    data = resonance(5000, seed=3)
    fixed, learning = (calm.evaluate(data, adapt=adapt)["model"] for adapt in (False, True))
    assert learning["mse"] < 1.02 * fixed["mse"] and 0.87 < learning["coverage_90"] < 0.93


@pytest.mark.parametrize(
    ("length", "value"), [(1, 1e6), (1, 3e38), (3, -300), (700, np.nan), (1500, 2.5), (1500, 0)]
)
def test_a_spike_a_dropout_or_a_frozen_sensor_does_no_lasting_harm(calm, length, value):
    data = resonance(6000, period=7, seed=4)
    harmed = np.vstack([data[:2000], np.full((length, 1), value), data[2000:2600]])
    clean, _ = scores(fed(calm.stream(adapt=True), data[:2600]), data[2600:4000])
    mse, coverage = scores(fed(calm.stream(adapt=True), harmed), data[2600:4000])
    assert mse < 1.05 * clean and 0.84 < coverage < 0.96


@pytest.mark.parametrize("value", [np.nan, 1.5])
def test_one_dead_or_frozen_channel_does_not_stop_the_others_learning(value):
    pair = np.hstack([resonance(3000), resonance(3000, seed=9)])
    model = kaliko.fit(pair, context=16, horizon=HORIZON, progress=False)
    later = np.hstack([resonance(3000, period=7), np.full((3000, 1), value)])
    stream, errors = fed(model.stream(adapt=True), later[:2000]), []
    for now in range(2000, 2990):
        errors.append(stream.forecast().mean[:, 0] - later[now:][:HORIZON, 0])
        stream.update(later[now])
    assert np.mean(np.square(errors)) < 1.2 * least_variances(HORIZON, 7).mean()


def test_a_set_memory_outlives_garbage_and_a_zero_that_is_far_off(calm):
    data = 1e9 + resonance(5000, period=7)
    data[1000:1100] += 1e4 * np.random.default_rng(0).normal(size=(100, 1))
    mse, _ = scores(fed(calm.stream(adapt=True, memory=2000), data[:3500]), data[3500:])
    assert mse < 1.2 * least_variances(HORIZON, 7).mean()


def test_a_replay_is_the_stream_and_so_is_causal(calm):
    data = resonance(900, period=7)
    stream, errors = fed(calm.stream(adapt=True, memory=500), data[:15]), []
    for now in range(15, len(data) - HORIZON):
        errors.append(fed(stream, [data[now]]).forecast().mean - data[now + 1 :][:HORIZON])
    replayed = calm.evaluate(data, adapt=True, memory=500)["model"]["mse"]
    assert replayed == pytest.approx(np.mean(np.square(errors)))
    assert replayed < 0.6 * calm.evaluate(data)["model"]["mse"]


@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("name", ["linear", "refined", "published"])
@pytest.mark.parametrize("stop", [5, 512 + 4])  # the second has a new model waiting
def test_a_saved_or_pickled_stream_goes_on_as_it_would_have(request, values, name, adapt, stop):
    stream = fed(request.getfixturevalue(name).stream(adapt=adapt), values[:stop])
    file = io.BytesIO()
    stream.save(file)
    present = kaliko.load(io.BytesIO(file.getvalue()))
    assert_array_equal(astuple(present.forecast(values)), astuple(stream.model.forecast(values)))
    copies = [kaliko.resume(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(stream))]
    expected = astuple(fed(stream, values[stop : stop + 270]).forecast())
    for copy in copies:
        assert_allclose(astuple(fed(copy, values[stop : stop + 270]).forecast()), expected, 1e-9)


def test_learning_keeps_no_history_and_leaves_its_model_alone(calm):
    data, before = resonance(7680, period=7), calm.forecast(resonance(50)).mean
    stream = fed(calm.stream(adapt=True), data[:2560])
    size = len(pickle.dumps(stream))
    # A float for each further sample would take 41,000 bytes.
    assert len(pickle.dumps(fed(stream, data[2560:]))) < size + 10_000
    assert_array_equal(calm.forecast(resonance(50)).mean, before)


def test_bad_requests_name_their_cause(calm, tmp_path):
    calm.save(tmp_path / "model")
    for cause, action in {
        "only for a stream that adapts": lambda: calm.stream(memory=500),
        "100 samples or more": lambda: calm.stream(adapt=True, memory=3),
        "no stream": lambda: kaliko.resume(tmp_path / "model"),
    }.items():
        with pytest.raises(kaliko.KalikoError, match=cause):
            action()
