"""Angles that wrap, quaternions that flip, and codes for a missing value."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from signals import fed, resonance

import kaliko

QUICK = {"context": 32, "horizon": 8, "progress": False}
RANGES = [(0, 360), (-180, 180), (-np.pi, np.pi), (0, 2 * np.pi)]


def swing(samples):
    return np.sin(0.2 * np.arange(samples)) + 0.01 * np.random.default_rng(0).normal(size=samples)


def wrapped(share, low, high):
    """An angle that is this share of a turn past the end of its range."""
    return low + (high - low) * (share % 1)


def assert_near(angles, expected, turn, share):
    assert abs((angles - expected + turn / 2) % turn - turn / 2).max() < share * turn


@pytest.mark.parametrize(("low", "high"), RANGES)
@pytest.mark.parametrize("in_training", [0, -0.03], ids=["wraps", "wraps only later"])
def test_an_angle_is_continuous_inside_and_wrapped_outside(low, high, in_training, caplog):
    seen = wrapped(0.01 * swing(1000) + in_training, low, high)
    model, file, turn = kaliko.fit(seen, drift=True, **QUICK), io.BytesIO(), high - low
    model.save(file)
    model, later = kaliko.load(io.BytesIO(file.getvalue())), wrapped(0.01 * swing(322), low, high)
    streams = [fed(model.stream(adapt=adapt), later[:-8]) for adapt in (False, True)]
    for forecast in (model.forecast(later[:-8]), *(stream.forecast() for stream in streams)):
        assert_near(forecast.mean[:, 0], later[-8:], turn, 0.001)
        assert (forecast.lower < forecast.mean).all()
        assert (forecast.upper < forecast.mean + turn / 100).all()
        for values in (forecast.mean, forecast.sample(9)):
            assert low <= values.min() and values.max() < high
        arc = {"x0": (high - turn / 50, low + turn / 50)}
        assert forecast.probability_within(arc, rates={"x0": (-turn / 50, turn / 50)})[-1] == 1
    smoothed = model.smooth(later)[:, 0]
    assert_near(smoothed, later, turn, 0.001)
    assert np.median(abs(smoothed - later)) < 0.001 * turn
    assert model.evaluate(later)["model"]["mae"] < 0.001 * turn and "an angle" in caplog.text


def test_a_heading_just_past_north_is_near_a_level_just_before_it():
    model = kaliko.fit(359.5 + 0.2 * swing(1000), **QUICK)
    assert_near(model.forecast(0.3 + 0.2 * swing(100)).mean, 0, 360, 0.02)


def test_a_spike_or_a_ramp_makes_no_angle(caplog):
    model = kaliko.fit(0.05 + 0.5 * swing(1000), **QUICK)
    stream = fed(model.stream(), [0.05, 5.5, *(0.05 + 0.5 * swing(300))])
    assert stream.forecast(32).mean.min() < -0.3
    kaliko.fit(10 + swing(1000), **QUICK).forecast(np.linspace(10, 350, 400))
    assert "an angle" not in caplog.text


def test_options_override_the_guess(caplog):
    hours, degrees = wrapped(0.01 * swing(1008), 0, 24), wrapped(0.01 * swing(1000), 0, 360)
    model = kaliko.fit(hours[:-8], angles={"x0": (0, 24)}, **QUICK)
    assert_near(model.forecast(hours[:-8]).mean[:, 0], hours[-8:], 24, 0.001)
    for angles in (False, {"x0": None}):
        assert kaliko.fit(degrees, angles=angles, **QUICK).evaluate(degrees)["model"]["mae"] > 1
    assert "from 360" not in caplog.text


def test_what_only_looks_like_an_angle_is_left_alone(caplog):
    rng, time = np.random.default_rng(0), np.arange(1000)
    volts, noise = 6.0 * (time // 50 % 2), rng.uniform(-np.pi, np.pi, 1000)
    data = np.column_stack([volts, noise, 170 * np.sin(2.5 * time), np.cos(time), np.sin(time)])
    kaliko.fit(data, **QUICK).forecast(data)
    assert "taken as" not in caplog.text


@pytest.mark.parametrize("names", [["a", "b", "c", "d"], ["qw", "qz"]])
@pytest.mark.parametrize("flips_in_training", [True, False])
def test_a_quaternion_and_its_negative_are_one_attitude(names, flips_in_training, caplog):
    half = np.pi / 2 + 0.1 * swing(1008)
    axis = [0.6, 0.48, 0.64] if len(names) == 4 else [1]
    true = pd.DataFrame(np.c_[np.cos(half), np.outer(np.sin(half), axis)], columns=names)
    logged = true.mul(np.sign(true[names[0]]), axis=0)
    model = kaliko.fit((logged if flips_in_training else true)[:800], **QUICK)
    for end in (985, 1000):
        expected = true[end : end + 8] * np.sign(true[names[0]][end - 1])
        stream = fed(model.stream(), logged[800:end].to_numpy())
        for forecast in (model.forecast(logged[:end]), stream.forecast()):
            assert_allclose(forecast.mean, expected, atol=0.01)
    assert_allclose(model.smooth(logged), logged, atol=0.01)
    assert model.evaluate(logged)["model"]["mae"] < 0.003 and "a quaternion" in caplog.text


def test_a_named_code_is_missing_wherever_the_model_reads():
    gappy = resonance(600)
    gappy[[100, 590]] = np.nan
    coded = np.nan_to_num(gappy, nan=np.float32(-999.9))
    model, plain = kaliko.fit(coded, missing=-999.9, **QUICK), kaliko.fit(gappy, **QUICK)
    assert_array_equal(model.forecast(pd.Series(coded[:, 0])).mean, plain.forecast(gappy).mean)
    streamed = fed(model.stream(), coded).forecast(), fed(plain.stream(), gappy).forecast()
    assert_array_equal(streamed[0].mean, streamed[1].mean)
