"""A fast log, as its user meets it."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kaliko
from kaliko import KalikoError
from kaliko.cli.main import main
from kaliko.fitting.working_rate import decimation_for
from kaliko.forecasting.faults import Tolerances
from tests.signals import fed

RATE = 25
QUIET = {"method": "linear", "progress": False}


def sea(seconds, rate=RATE, seed=0, noise=0.01, period=8.0):
    """A random sea of size one, as (sample, 1). A seed gives the same one at any rate."""
    frequencies = np.arange(1, seconds) / (2 * seconds)
    amplitudes = np.exp(-0.5 * (np.log(frequencies * period) / 0.25) ** 2)
    rng = np.random.default_rng(seed)
    waves = np.append(0, amplitudes * np.exp(2j * np.pi * rng.random(len(frequencies))))
    motion = np.fft.irfft(waves, 2 * seconds * rate)
    return (motion / motion.std())[: seconds * rate, None] + noise * rng.normal(
        size=(seconds * rate, 1)
    )


@pytest.fixture(scope="module")
def model():
    return kaliko.fit(sea(900), period=1 / RATE, horizon="8s", **QUIET)


@pytest.fixture(scope="module")
def later():
    return sea(600, seed=1)


def test_the_rate_and_the_past_follow_the_motion_and_not_the_sensor(model, capsys):
    faster = kaliko.fit(sea(900, rate=100), period=0.01, method="linear")
    for each in (model, faster):
        assert 0.35 < each.decimation * each.period < 0.55
        assert 40 < each.context * each.period < 70
    assert 8 < faster.horizon * faster.period < 20
    assert f"Hz, on the means of {faster.decimation} samples" in capsys.readouterr().err


def test_it_forecasts_as_well_as_a_log_decimated_by_hand(model, later):
    by_hand = kaliko.fit(sea(900)[::10], period=0.4, horizon="8s", **QUIET)
    scores = model.evaluate(later)
    assert scores["horizon"] == 200 and 0.87 < scores["model"]["coverage_90"] < 0.93
    assert scores["model"]["mse"] < by_hand.evaluate(later[::10])["model"]["mse"]
    assert scores["linear"]["mse"] < 1.2 * scores["model"]["mse"]


def test_the_first_step_is_as_near_as_the_noise_allows(model, later):
    """A delay of one sample would treble this error."""
    scores = model.evaluate(later[:4000], horizon=1)["model"]
    assert scores["mse"] < 1.7 * 0.01**2 and 0.86 < scores["coverage_90"] < 0.95


@pytest.mark.parametrize("missing", [[], [1150, 1190, 1191], [*range(1160, 1185)]])
def test_a_stream_forecasts_as_the_model_does_after_any_sample(model, later, missing):
    log = later[:1203].copy()
    log[missing] = np.nan
    stream = fed(model.stream(), log[:1200])
    for end in (1201, 1202, 1203):
        live, whole = fed(stream, log[end - 1 : end]).forecast(), model.forecast(log[:end])
        assert live.status == whole.status
        assert (abs(live.mean - whole.mean) < 0.1 * whole.std).all()
        assert_allclose(live.std, whole.std, rtol=0.15)


def test_the_paths_have_the_bands_spread_and_give_the_odds(model, later):
    forecast = model.forecast(later[:2000])
    paths, high = forecast.sample(2000), forecast.mean.max() + 0.1
    assert_allclose(paths.std(0), forecast.std, rtol=0.12)
    odds = forecast.probability_within({"x0": (None, high)}, count=2000)
    assert 0.1 < odds[-1] < 0.9
    assert_allclose(odds[-1], (paths.max((1, 2)) <= high).mean(), atol=2e-3)


def test_a_smooth_sensors_paths_set_out_from_its_last_value_at_its_rate():
    smooth = kaliko.fit(sea(600, noise=0), period=1 / RATE, decimation=12, **QUIET)
    log = sea(600, seed=1, noise=0)
    paths = smooth.forecast(log[:2000], 12).sample(100)[..., 0]
    steps = np.diff(paths, prepend=log[1999, 0])
    assert abs(steps - np.diff(log[1999:2012, 0])).max() < 0.1 * np.diff(log[:, 0]).std()


FAULTS = {
    "none": (slice(0), 0, "ok"),
    "old spike": (slice(-100, -99), 9, "ok"),
    "gap": (slice(-12, None), np.nan, "no_data"),
    "frozen": (slice(-40, None), 0, "frozen"),
    "jump": (slice(-60, None), 3, "unreliable"),
    "units": (slice(-150, None), 0.01, "unreliable"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_quick_check_of_a_context_misses_no_fault(model, later, fault, monkeypatch):
    log, (where, value, status) = later[:700].copy(), FAULTS[fault]
    changed = {"frozen": log[-40], "units": value * log[where]}
    log[where] = changed.get(fault, log[where] + value)
    quick = model.forecast(log)
    monkeypatch.setattr(Tolerances, "clear", lambda *_: False)
    assert quick.status == model.forecast(log).status == status
    assert_array_equal(quick.mean, model.forecast(log).mean)


def test_reasons_are_in_seconds(model, later):
    assert model.forecast(later[:100]).reason.startswith("4 of the first 1")
    assert model.forecast(np.r_[later[:500], later[[499] * 50]]).reason.endswith("for 2 s")


def test_an_adapting_stream_learns_another_sea_and_resumes_exactly():
    model = kaliko.fit(sea(400, rate=10), period=0.1, horizon="4s", **QUIET)
    other, saved = sea(330, rate=10, seed=2, period=5.5), io.BytesIO()
    stream = fed(model.stream(adapt=True), other[:2201])
    stream.save(saved)
    resumed = kaliko.resume(io.BytesIO(saved.getvalue()))
    forecasts = [fed(each, other[2201:2300]).forecast() for each in (stream, resumed)]
    assert_allclose(forecasts[0].upper, forecasts[1].upper, atol=1e-9)
    fixed, learned = (each.evaluate(other[1700:])["model"] for each in (model, resumed.model))
    assert resumed.model.decimation > 1 and learned["mse"] < 0.7 * fixed["mse"]


def test_a_known_input_and_an_angle():
    wave = sea(500, noise=0.002)[:, 0]
    log = pd.DataFrame({"wave": wave[50:], "heading": (5 * wave[:-50]) % 360})
    model = kaliko.fit(log[:10_000], period=1 / RATE, horizon="8s", inputs=["wave"], **QUIET)
    forecast = model.forecast(log[:11_000], inputs=log[11_000:11_200])
    errors = (forecast.mean[:, 0] - log.heading[11_000:11_200] + 180) % 360 - 180
    assert model.decimation > 1 and forecast.status == "ok"
    assert abs(errors).max() < 0.1 and forecast.std.max() < 0.1


def test_smoothing_and_the_latent_view_are_at_the_logs_rate(model, later):
    log, true = later[:1500], sea(600, seed=1, noise=0)[:1500]
    assert (model.smooth(log) - true).std() < 0.5 * 0.01
    assert (model.decode(model.encode(log))[:1500] - true).std() < 0.02
    assert abs(model.spectrum().continuous.imag[:8] - 2 * np.pi / 8).min() < 0.3
    assert model.state_space().dt == pytest.approx(model.chunk / RATE)


def test_what_needs_no_decimation_gets_none():
    def chosen(log, period, context=None, horizon=None):
        return decimation_for([log], np.zeros(log.shape[1], bool), period, context, horizon)

    assert chosen(sea(300), 1 / RATE) > 8
    assert chosen(sea(300), 1 / RATE, context=64) == 1
    with_a_fast_channel = np.c_[sea(300), sea(7500, rate=1)]
    assert chosen(with_a_fast_channel, 1 / RATE, horizon=5) == 1
    assert chosen(with_a_fast_channel, 1 / RATE, horizon=200) > 4
    assert chosen(kaliko.example_data().to_numpy()[:, 1:], 0.2) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"horizon": "5s"}, "the sample period is unknown"),
        ({"horizon": "1h", "period": 0.04}, "the horizon must be"),
        ({"decimation": 0}, "the decimation must be"),
        ({"decimation": 200}, "too little data"),
        ({"decimation": 10, "context": 20}, "the context must be a whole number from 40"),
        ({"decimation": 10, "method": "kaliko"}, "can be decimated"),
    ],
)
def test_bad_sizes_are_refused(options, cause):
    with pytest.raises(KalikoError, match=cause):
        kaliko.fit(sea(100), **options)


def test_the_commands_take_a_period_and_durations(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(sea(300), columns=["heave"]).to_csv("log.csv", index=False)
    main(shlex.split("fit log.csv --out m --period 40ms --context 20s --horizon 4s"))
    assert "forecasts 4 s from the last 20 s" in capsys.readouterr().err
    main(shlex.split("forecast m log.csv --horizon 6s --start 2s --limit heave=-9:9"))
    odds = pd.read_csv(io.StringIO(capsys.readouterr().out)).probability
    assert (len(odds), odds.isna().sum(), odds.iloc[-1]) == (150, 50, 1)
