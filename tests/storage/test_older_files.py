"""The releases wrote the files in `stored/`: 8dd88fc format 1, b00caf1 2, and 46ece99 3."""

from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from signals import fed

import kaliko
from kaliko.cli.main import main

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("name", ["kaliko", "kaliko_plus"])
def test_a_file_of_format_1_gives_the_forecast_that_it_gave(name, caplog, tmp_path, capsys):
    file, then = STORED / f"format-1-{name}.safetensors", np.load(STORED / "format-1-forecasts.npz")
    model = kaliko.load(file)
    assert (model.channels[2], model.period) == ("heave", 0.05)
    assert "no sample period" in caplog.text
    forecast = model.forecast(then["context"])
    assert_allclose(forecast.mean, then[name], atol=1e-4)
    width = forecast.std[:, 2].mean() / then["context"][:, 2].std()
    assert 0.005 < width < 0.5

    model.save(tmp_path / "again")
    streamed = fed(kaliko.load(tmp_path / "again").stream(), then["context"]).forecast()
    assert_allclose([streamed.mean, streamed.std], [forecast.mean, forecast.std], atol=1e-7)

    log = pd.DataFrame(then["context"], columns=model.channels).assign(time=0.05 * np.arange(128))
    log.to_csv(tmp_path / "log.csv", index=False)
    assert not main(["forecast", str(file), str(tmp_path / "log.csv")])
    assert len(capsys.readouterr().out.splitlines()) == 1 + 64


def test_a_file_of_format_1_still_opens():
    model = kaliko.load(STORED / "format-1.kaliko")  # fitted to a noisy sinusoid
    wave = np.sin(0.3 * np.arange(108))
    assert_allclose(model.forecast(wave[:100]).mean[:, 0], wave[100:], atol=0.06)


def test_a_model_and_a_stream_of_format_2_give_the_forecasts_that_they_gave():
    then = np.load(STORED / "format-2-forecasts.npz")
    past, rest = np.split(then["log"], [300])
    stream = fed(kaliko.resume(STORED / "format-2-stream.kaliko"), rest)
    forecast = kaliko.load(STORED / "format-2.kaliko").forecast(past, inputs=rest[:4, 0])
    for name, found in (("model", forecast), ("stream", stream.forecast())):
        assert_allclose([found.mean, found.std], then[name], rtol=1e-6)


@pytest.mark.parametrize("engine", ["linear", "lifted"])
def test_a_model_and_a_stream_of_format_3_give_the_forecasts_that_they_gave(engine):
    then = np.load(STORED / "format-3-forecasts.npz")
    stream = kaliko.resume(STORED / f"format-3-{engine}-stream.kaliko")
    model = kaliko.load(STORED / f"format-3-{engine}.kaliko")
    forecasts = [model.forecast(then["log"]), fed(stream, then["log"]).forecast()]
    assert_allclose([[each.mean, each.std] for each in forecasts], then[engine], rtol=1e-5)


@pytest.mark.parametrize("name", ["published", "refined", "pipeline", "bank"])
def test_a_network_and_its_stream_of_format_3_give_the_forecasts_that_they_gave(name, tmp_path):
    then = np.load(STORED / "format-3-network-forecasts.npz")
    kaliko.resume(STORED / f"format-3-{name}-stream.kaliko").save(tmp_path / "stream")
    kaliko.load(STORED / f"format-3-{name}.kaliko").save(tmp_path / "model")
    stream, model = kaliko.resume(tmp_path / "stream"), kaliko.load(tmp_path / "model")
    forecasts = [model.forecast(then["log"]), fed(stream, then["log"][:6]).forecast()]
    assert_allclose([[each.mean, each.std] for each in forecasts], then[name], rtol=1e-7)


def test_an_older_model_and_stream_can_be_saved_again(tmp_path):
    log = np.load(STORED / "format-2-forecasts.npz")["log"]
    stream = kaliko.resume(STORED / "format-2-stream.kaliko")
    stream.save(tmp_path / "again")
    again = kaliko.resume(tmp_path / "again")
    assert_allclose(astuple(fed(again, log).forecast()), astuple(fed(stream, log).forecast()), 1e-9)
