import numpy as np
import pytest
from numpy.testing import assert_allclose

import kaliko
from kaliko.fitting.sizes import default_context

QUICK = {"context": 32, "horizon": 8, "steps": 0, "progress": False}


def waves(samples):
    noise = 0.02 * np.random.default_rng(samples).normal(size=(samples, 2))
    return np.sin(np.outer(np.arange(samples), [0.3, 0.5])) + noise


@pytest.mark.parametrize(("before", "after"), [(45, 1500), (1500, 20)])
def test_a_pause_does_not_count_as_data(before, after):
    data = np.vstack([waves(before), np.full((30_000, 2), np.nan), waves(after)])
    assert kaliko.fit(data, **QUICK).evaluate(waves(500))["model"]["mse"] < 2 * 0.02**2


def test_a_moved_zero_is_noted_or_with_drift_is_harmless(caplog):
    fixed, free = (kaliko.fit(waves(1500), drift=drift, **QUICK) for drift in (False, True))
    fixed.forecast(waves(500))
    assert free.evaluate(waves(500) + np.array([0, 3]))["model"]["mse"] < 3 * 0.02**2
    assert not caplog.messages
    fixed.forecast(waves(500) + np.array([0, 3]))
    assert len(caplog.messages) == 1 and "'x1' is +" in caplog.text


def test_a_drifting_channel_that_drops_out_stays_at_its_last_level(caplog):
    data = waves(3000) + np.outer(np.arange(3000), [0, 0.02])
    model = kaliko.fit(data[:1500], **QUICK)
    data[-50:, 1] = np.nan
    stream = model.stream()
    for sample in data[-300:]:
        stream.update(sample)
    for forecast in (model.forecast(data), stream.forecast()):
        assert_allclose(forecast.mean[:, 1], 60, atol=5)
    assert "'x1' has no value in the last 32 samples" in caplog.text


def test_a_constant_channel_that_wakes_up_is_noted_and_not_smoothed_away(caplog):
    model, later = kaliko.fit(waves(1000) * [1, 0], **QUICK), waves(200)
    assert_allclose(model.smooth(later)[:, 1], later[:, 1])
    assert "'x1' was constant in training" in caplog.text


def test_a_sentinel_and_short_records_are_noted(caplog):
    data = waves(1000)
    data[500, 1] = -9999
    kaliko.fit([data, waves(30)], columns=np.array(["a", "b"]), **QUICK)
    assert "'b' holds -9999" in caplog.text
    assert "30 of 1030 samples are left out" in caplog.text


@pytest.mark.parametrize(
    ("lengths", "horizon", "context"),
    [([60] * 100 + [300], None, 32), ([70] * 40, 4, 32), ([1000], 1000, 64)],
)
def test_the_default_context_suits_most_of_the_samples(lengths, horizon, context):
    assert default_context([waves(length) for length in lengths], horizon) == context


def test_a_fit_that_diverges_goes_on_with_smaller_steps(caplog):
    model = kaliko.fit(waves(500), method="kaliko", learning_rate=0.8, **QUICK | {"steps": 8})
    assert "diverged" in caplog.text and np.isfinite(model.forecast(waves(50)).mean).all()


def test_a_steady_advance_is_forecast_far_beyond_the_training_window():
    time = np.arange(2000)
    track = np.c_[0.7 * time, 1e-4 * time**2] + 0.01 * waves(2000)
    forecast = kaliko.fit(track[:1500], **QUICK).forecast(track[:1800], 200)
    assert_allclose(forecast.mean, track[1800:], atol=3)


def test_records_that_are_left_out_leave_no_trace():
    junk = list(50 * np.random.default_rng(0).normal(size=(10, 38, 2)))
    forecasts = [
        kaliko.fit([waves(1500), *more], method="linear", **QUICK).forecast(waves(99))
        for more in ([], junk)
    ]
    assert_allclose(forecasts[0].mean, forecasts[1].mean)


def test_a_calm_end_does_not_narrow_the_band():
    noise = np.random.default_rng(0).normal(size=5000)
    model = kaliko.fit(noise[:3000] * np.where(np.arange(3000) < 2500, 1, 0.25), **QUICK)
    assert model.evaluate(noise[3000:])["model"]["coverage_90"] > 0.86


def test_many_short_records_of_one_channel_are_not_rows():
    records = [waves(60)[:, 0].copy() for _ in range(80)]
    assert kaliko.fit(records, **QUICK).channels == ("x0",)


def test_a_lifted_model_that_is_poor_at_rest_is_not_kept(caplog):
    rng = np.random.default_rng(6)
    clock = np.clip((1300 - np.arange(2600)) / 50, 0, 1).cumsum()  # it slows to a halt
    phases = np.outer(clock, rng.lognormal(np.log(0.3), 0.2, 50)) + rng.uniform(0, 7, 50)
    tilt = np.cos(phases).sum(1) + 0.01 * rng.normal(size=len(clock))
    options = {"context": 6, "horizon": 8, "drift": True, "progress": False}
    chosen, linear = (kaliko.fit(tilt, method=m, **options) for m in ("kaliko_plus", "linear"))
    assert "far worse, so it is not kept" in caplog.text
    assert chosen.evaluate(tilt[-500:])["model"] == linear.evaluate(tilt[-500:])["model"]
