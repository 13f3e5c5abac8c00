"""A default fit, against closed forms and against plain least squares."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfilt
from signals import least_variances, resonance

import kaliko
from kaliko.fitting.cautions import report

CONTEXT, HORIZON = 32, 8


def slow(samples, channels, cutoff):
    shocks = np.random.default_rng(0).normal(size=(samples + 2000, channels))
    values = sosfilt(butter(4, cutoff, output="sos"), shocks, axis=0)[2000:]
    return values / values.std(0)


RECORDS = {
    "smooth": lambda: (1 + 0.2 * slow(3000, 7, 0.01) + 3e-4 * slow(3000, 7, 0.3)).round(4),
    "oversampled": lambda: slow(6000, 2, 0.005) + 0.01 * slow(6000, 2, 0.9),
    "drifting": lambda: slow(3000, 3, 0.1).cumsum(0).cumsum(0),
    "trending": lambda: resonance(3000) + 0.5 * np.arange(3000)[:, None],
    "short": lambda: resonance(450),
}


def windows(data):
    return np.split(sliding_window_view(data, CONTEXT + HORIZON, axis=0).mT, [CONTEXT], axis=1)


def best_ridge(seen, contexts, futures):
    """Return a ridge regression's MSE, with the penalty that turns out best."""
    x, y = (part.reshape(len(part), -1) for part in windows(seen))
    centred = x - x.mean(0)
    test = contexts.reshape(len(contexts), -1) - x.mean(0)
    errors = []
    for penalty in np.geomspace(1e-9, 1, 10):
        gram = centred.T @ centred + penalty * len(x) * np.eye(x.shape[1])
        forecast = test @ np.linalg.solve(gram, centred.T @ y) + y.mean(0)
        errors.append(np.mean((forecast - futures.reshape(forecast.shape)) ** 2))
    return min(errors)


@pytest.mark.parametrize("kind", RECORDS)
def test_it_is_never_worse_than_the_obvious(kind, caplog):
    data = RECORDS[kind]()
    seen, test = np.split(data / data.std(0), [int(0.7 * len(data))])
    model = kaliko.fit(seen, context=CONTEXT, horizon=HORIZON, progress=False)
    scores, first = model.evaluate(test), model.evaluate(test, horizon=1)
    assert scores["model"]["mse"] < 1.05 * best_ridge(seen, *windows(test))
    assert scores["model"]["mse"] < 1.05 * scores["linear"]["mse"] < scores["last_value"]["mse"]
    assert first["model"]["mse"] < first["last_value"]["mse"] and not caplog.messages


def test_the_model_its_band_and_the_linear_baseline_reach_the_closed_form(capsys):
    model = kaliko.fit(resonance(20_000), context=CONTEXT, horizon=HORIZON)
    assert f"model {model.held_out['model']:.3g}, linear" in capsys.readouterr().err
    scores, least = model.evaluate(resonance(20_000, seed=1)), least_variances(HORIZON)
    for name in ("model", "linear"):
        assert scores[name]["mse"] == pytest.approx(least.mean(), rel=0.05)
    variances = [model.forecast(resonance(CONTEXT, seed=seed)).std[:, 0] ** 2 for seed in range(60)]
    assert_allclose(np.mean(variances, axis=0), least, rtol=0.15)


def test_the_far_band_follows_the_motion_and_not_the_noise():
    def measured(height, seed):
        noise = 0.003 * resonance(8000, 2, seed, radius=0)
        return height * slow(8000 + seed, 1, 0.1)[seed:] + noise

    model = kaliko.fit(measured(1, 0), context=128, horizon=16, progress=False)
    assert model.evaluate(measured(2, 9000))["model"]["coverage_90"] > 0.83


def test_seas_of_different_kinds_get_a_bank():
    periods = [5, 9, 16, 30] * 12
    records = [resonance(400, period, seed) for seed, period in enumerate(periods)]
    model = kaliko.fit(records, context=CONTEXT, horizon=HORIZON, progress=False)
    mse = model.evaluate(resonance(8000, 9, seed=99))["model"]["mse"]
    assert model.members > 1 and mse < 1.15 * least_variances(HORIZON, 9).mean()


def test_losing_to_a_simple_forecast_is_a_warning(caplog):
    tie = SimpleNamespace(held_out={"model": 0.2, "linear": 0.199, "last_value": 0.5})
    report("linear", tie, show=False)
    assert not caplog.messages
    kaliko.fit(resonance(500), method="kaliko", steps=1, progress=False)
    assert "worse than" in caplog.text and "linear forecast" in caplog.text
