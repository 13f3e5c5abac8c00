import copy
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import kaliko
from kaliko import KalikoError

QUICK = {"context": 32, "horizon": 8, "steps": 0, "progress": False}


def wave(samples, seed=0):
    noise = 0.02 * np.random.default_rng(seed).normal(size=samples)
    return np.sin(0.3 * np.arange(samples)) + noise


def test_it_beats_the_naive_forecasts_and_its_band_is_honest(model, log):
    scores = model.evaluate(log[2200:])
    assert scores["model"]["mse"] < 0.1 * min(scores["mean"]["mse"], scores["last_value"]["mse"])
    assert 0.82 < scores["model"]["coverage_90"] < 0.96


def test_frames_match_by_name_and_arrays_by_order(model, log, values):
    shuffled = log[["pitch", "time", "heave", "roll"]].rename(columns=str.upper)
    assert_array_equal(astuple(model.forecast(shuffled)), astuple(model.forecast(values)))


def test_a_long_forecast_extends_a_short_one_and_stays_bounded(model, values):
    short, long = model.forecast(values, 5), model.forecast(values, 4000)
    assert_allclose(long.mean[:5], short.mean)
    assert (abs(long.mean) < 10 * values.std(0)).all()
    assert (long.std[-1] > 5 * long.std[0]).all()


def test_a_growing_mode_is_held_at_its_size(model, values):
    unstable = copy.deepcopy(model)
    growth = 1.1 / abs(model.spectrum().discrete[0])
    if model.chunk > 1:
        unstable._engine.method.module.gamma.mul_(growth)
    else:
        unstable._engine.system.A[:] *= growth
    size = abs(unstable.forecast(values, 4000).mean)
    assert size[2000:].max() < 3 * size[:2000].max()


def test_an_evaluation_scores_the_forecasts_that_its_contexts_give(model, values):
    context, future = np.split(values[:80], [64])
    expected = np.mean((model.forecast(context).mean - future) ** 2)
    assert model.evaluate(values[:80])["model"]["mse"] == pytest.approx(expected)
    with pytest.raises(KalikoError, match="too little data: 79 samples"):
        model.evaluate(values[:79])


def test_smoothing_fills_gaps_better_than_a_straight_line(model, values):
    gappy = values.copy()
    gappy[300:312] = gappy[500:530, 0] = np.nan
    missing = np.isnan(gappy)
    line = np.interp(np.arange(300, 312), [299, 312], values[[299, 312], 1])
    smoothed = model.smooth(gappy)
    assert abs(smoothed - values)[missing].mean() < 0.1 * values.std()
    assert abs(smoothed - values)[300:312, 1].mean() < 0.3 * abs(line - values[300:312, 1]).mean()


def test_a_sinusoid_is_denoised_and_has_its_frequency():
    model = kaliko.fit(wave(1500), period=0.5, **QUICK)
    assert np.std(model.smooth(wave(200, 1))[:, 0] - np.sin(0.3 * np.arange(200))) < 0.012
    rate = model.spectrum().continuous[0]
    assert rate == pytest.approx(0.6j, abs=0.01)
    alone = model.decode(model.spectrum().project(model.encode(wave(320, 1)), mode=0))
    assert_allclose(alone[:, 0], np.sin(0.3 * np.arange(320)), atol=0.08)
    phi = model.eigenfunctions(wave(320, 1))[:, 0]
    assert_allclose(phi[1:] / phi[:-1], model.spectrum().discrete[0], atol=0.05)


def test_a_constant_an_offset_and_a_trend_are_forecast_far_beyond_the_training_data():
    time = np.arange(6000)
    data = np.column_stack([np.full(6000, 7.5), 1e9 + wave(6000), 0.02 * time + wave(6000, 1)])
    forecast = kaliko.fit(data[:1500], **QUICK).forecast(data[:-8])
    assert_array_equal(forecast.mean[:, 0], 7.5)
    assert_allclose(forecast.mean, data[-8:], rtol=0, atol=0.15)


def test_records_of_any_lengths_with_gaps_can_be_fitted_and_the_fit_repeats():
    records = [wave(n, n) for n in (10, 500, 300)]
    records[1][::9] = np.nan
    before = torch.get_rng_state()
    first, second = (kaliko.fit(records, **QUICK | {"steps": 3}).forecast(wave(50)) for _ in "ab")
    assert_array_equal(astuple(first), astuple(second))
    assert_allclose(first.mean[:, 0], wave(58)[50:], atol=0.15)
    assert torch.get_rng_state().equal(before)


@pytest.mark.parametrize("name", ["linear", "refined", "published"])
def test_a_model_survives_saving(request, name, values, tmp_path):
    model = request.getfixturevalue(name)
    model.save(tmp_path / "saved")
    loaded = kaliko.load(tmp_path / "saved")
    assert (loaded.channels, loaded.period) == (("heave", "roll", "pitch"), pytest.approx(0.2))
    assert_array_equal(astuple(loaded.forecast(values)), astuple(model.forecast(values)))


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (wave(20), {}, "too little data"),
        (wave(200), {"context": 128}, "too little data"),
        (np.append(wave(500), np.inf), {}, "infinite"),
        (np.ones(500), {}, "constant"),
        (np.full(500, np.nan), {}, "no values"),
        (np.zeros((500, 65)), {}, "number of channels"),
        (wave(500), {"horizon": 10**6}, "horizon"),
        (wave(500), {"method": "lstm"}, "choose from"),
        (wave(500), {"period": "1s"}, "positive number"),
        (["a", "b"], {}, "real numbers"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(KalikoError, match=cause):
        kaliko.fit(data, progress=False, **options)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, kaliko; print({'torch', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_short_gap_does_not_spoil_the_linear_baseline(linear, values):
    whole = linear.evaluate(values)
    values[400:415] = np.nan
    gappy = linear.evaluate(values)
    ratios = [scores["linear"]["mse"] / scores["model"]["mse"] for scores in (whole, gappy)]
    assert ratios[1] < 1.1 * ratios[0]
