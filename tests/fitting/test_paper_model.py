"""`kaliko.fit` with the paper's model, and with a user's own module."""

import io
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from signals import fed

import kaliko
from kaliko import KalikoError
from kaliko.cli.main import main
from kaliko.nn import KALIKO

QUICK = {"context": 16, "horizon": 8, "progress": False}


@pytest.fixture(scope="module")
def driven():
    """White noise drives a resonance, so its future is unknown unless the input's is known."""
    rng = np.random.default_rng(0)
    u = rng.normal(size=1500)
    y = lfilter([0, 1], [1, -1.2, 0.6], u) + 0.02 * rng.normal(size=len(u))
    return pd.DataFrame({"u": 3 * u + 10, "y": 100 + y})


@pytest.fixture(scope="module")
def model(driven):
    sizes = {"n_delays": 2, "chunk": 4, "latent": 6, "decoder_width": 8}
    options = {"loss": "forecast", "steps": 200, "learning_rate": 0.02, **sizes, **QUICK}
    return kaliko.fit(driven[:1200], method="kaliko", inputs=["u"], **options)


def test_known_inputs_drive_the_forecast_and_narrow_its_band(model, driven):
    scores = model.evaluate(driven[1200:])["model"]
    assert scores["standardised_mse"] < 0.02 and 0.8 < scores["coverage_90"] < 0.98
    known, unknown = (model.forecast(driven[:1300], inputs=u) for u in (driven.u[1300:], None))
    assert (known.std[2:] < 0.3 * unknown.std[2:]).all()
    for forecast in (known, unknown):
        assert_allclose(forecast.sample(4000).std(0), forecast.std, rtol=0.1)


@pytest.mark.parametrize("opened", [0, 1, 3])
def test_a_stream_uses_the_inputs_in_the_middle_of_a_chunk(model, driven, opened):
    now, saved = 1300 + opened, io.BytesIO()
    fed(model.stream(), driven[1200:now].to_numpy()).save(saved)
    forecast = kaliko.resume(io.BytesIO(saved.getvalue())).forecast(inputs=driven.u[now:])
    assert abs(forecast.mean[:, 0] - driven.y[now : now + 8]).max() < 0.3 * driven.y.std()


def test_the_module_forecasts_as_its_model_does_in_the_datas_units(model, driven):
    module, window = model.module, torch.tensor(driven[1284:1308].to_numpy())[None]
    assert (module.n_delays, module.chunk, module.latent, module.inputs) == (2, 4, 6, 1)
    expected = model.forecast(driven[1284:1300], inputs=driven.u[1300:]).mean
    assert_allclose(module(window[:, :16, 1:], 8, window[..., :1])[0].detach(), expected)
    assert_allclose(module.spectrum().discrete.detach(), model.spectrum().discrete, atol=1e-9)

    again = kaliko.fit(driven[:900], method=module, inputs=["u"], steps=0, **QUICK)
    assert_allclose(again.forecast(driven[1284:1300], inputs=driven.u[1300:]).mean, expected)
    again.save(io.BytesIO())


def test_smoothing_and_decoding_give_the_outputs_back(model, driven):
    record = driven[1200:1260]
    assert abs(model.smooth(record)[:, 0] - record.y).mean() < 0.3 * driven.y.std()
    assert abs(model.decode(model.encode(record))[:, 0] - record.y).mean() < 0.3 * driven.y.std()


def test_a_users_decoder_gets_bands_odds_and_streams_but_no_file(log, values):
    torch.manual_seed(0)
    layers = torch.nn.Linear(8, 16), torch.nn.Tanh(), torch.nn.Linear(16, 12)
    own = KALIKO(3, n_delays=1, chunk=4, latent=8, decoder=torch.nn.Sequential(*layers))
    before = own.gamma.clone()
    fitted = kaliko.fit(
        log[:600], method=own, loss="forecast", steps=80, learning_rate=0.02, **QUICK
    )
    assert own.gamma.equal(before) and not fitted.module.gamma.float().equal(before)
    assert fitted.held_out["model"] < 0.3 * fitted.held_out["mean"]

    forecast, stream = fitted.forecast(values[:16]), fed(fitted.stream(), values[:16])
    assert_allclose(stream.forecast().mean, forecast.mean, atol=1e-9)
    forecast = fitted.forecast(values)
    band = (forecast.lower[0, 0], forecast.upper[0, 0])
    assert forecast.probability_within({"heave": band})[0] == pytest.approx(0.9, abs=0.05)
    for holder in (fitted, stream):
        with pytest.raises(KalikoError, match=r"holds no code.*state_dict"):
            holder.save(io.BytesIO())


def test_a_users_subclass_keeps_its_loss_its_frozen_parameters_and_the_seed(log):
    class Doubled(KALIKO):
        def loss(self, x, u=None):
            return 2 * super().loss(x, u)

    own = Doubled(np.int64(3), n_delays=np.int64(2), chunk=4, latent=2)
    own.decoder.blocks.append(torch.nn.Dropout(0.2))
    own.gamma.requires_grad_(False)
    first, second = (kaliko.fit(log[:150], method=own, steps=6, **QUICK).module for _ in "12")
    assert first.prior_mean.any() and first.prior_mean.equal(second.prior_mean)
    assert first.gamma.float().equal(own.gamma) and not first.gamma.requires_grad
    with pytest.raises(KalikoError, match="frozen; steps=0"):
        kaliko.fit(log[:150], method=own.requires_grad_(False), **QUICK)


def test_a_stream_with_two_outputs_and_an_input_resumes(log, values):
    options = {"inputs": ["roll"], "chunk": 4, "latent": 3, "steps": 2, "drift": True, **QUICK}
    stream, saved = (
        fed(kaliko.fit(log[:200], method="kaliko", **options).stream(), values[:30]),
        io.BytesIO(),
    )
    stream.save(saved)
    both = (
        fed(each, values[30:39]) for each in (stream, kaliko.resume(io.BytesIO(saved.getvalue())))
    )
    assert_allclose(*(astuple(each.forecast(inputs=values[39:, 1])) for each in both))


def test_the_command_takes_the_same_options(driven, tmp_path):
    driven[:300].to_csv(tmp_path / "log.csv", index=False)
    options = {"loss": "forecast", "n_delays": 3, "chunk": 2, "latent": 4, "decoder_width": 5}
    options |= {
        "learning_rate": 0.03,
        "device": "cpu",
        "steps": 3,
        "method": "kaliko",
        "context": 16,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert not main(["fit", str(tmp_path / "log.csv"), "--out", str(tmp_path / "model"), *flags])
    models = kaliko.load(tmp_path / "model"), kaliko.fit(tmp_path / "log.csv", **options)
    assert_allclose(*(astuple(each.forecast(driven[:300])) for each in models))


def test_the_older_spelling_of_the_default_still_works(linear, log, values):
    spelt = kaliko.fit(log[:2200], method="kaliko_plus", context=64, horizon=16, progress=False)
    assert_allclose(spelt.forecast(values).mean, linear.forecast(values).mean)
    with pytest.raises(KalikoError, match="linear engine has no module"):
        _ = linear.module


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_delays": 2}, 'n_delays would have no effect: it needs the method "kaliko"'),
        ({"method": "linear", "device": "cpu"}, "device would have no effect"),
        ({"method": KALIKO(2), "latent": 3}, "a module has its own"),
        ({"method": KALIKO(3, chunk=2)}, "channels=3 and inputs=0, but the data has 2 channels"),
        ({"method": torch.nn.Linear(1, 1)}, "of type Linear.*kaliko.nn.KALIKO"),
        ({"method": "kaliko", "loss": "mse"}, "choose from published, forecast"),
        ({"method": "kaliko", "chunk": 0}, "chunk must be a whole number"),
        ({"method": "kaliko", "chunk": 9}, "do not fit in the context of 16"),
        ({"method": "kaliko", "learning_rate": -1}, "learning_rate must be a positive"),
    ],
)
def test_an_option_that_cannot_work_is_named(driven, options, message):
    with pytest.raises(KalikoError, match=message):
        kaliko.fit(driven[:300], **options, **QUICK)
