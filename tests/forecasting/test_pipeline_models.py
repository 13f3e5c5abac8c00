"""The pipeline's own models, in the library. Those in `stored/` were written by release 8dd88fc."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kaliko
from kaliko.cli.main import main

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("name", ["kaliko", "kaliko_plus"])
def test_a_file_of_format_1_gives_the_forecast_that_it_gave(name, caplog, tmp_path, capsys):
    file, then = STORED / f"format-1-{name}.safetensors", np.load(STORED / "format-1-forecasts.npz")
    model = kaliko.load(file)
    assert (model.channels[2], model.period) == (
        "heave",
        0.05,
    ) and "no sample period" in caplog.text
    forecast = model.forecast(then["context"])
    assert_allclose(forecast.mean, then[name], atol=1e-4)
    width = forecast.std[:, 2].mean() / then["context"][:, 2].std()
    assert 0.005 < width < 0.5

    model.save(tmp_path / "again")
    stream = kaliko.load(tmp_path / "again").stream()
    for sample in then["context"]:
        stream.update(sample)
    assert_allclose(
        [stream.forecast().mean, stream.forecast().std], [forecast.mean, forecast.std], atol=1e-7
    )

    log = pd.DataFrame(then["context"], columns=model.channels).assign(time=0.05 * np.arange(128))
    log.to_csv(tmp_path / "log.csv", index=False)
    assert not main(["forecast", str(file), str(tmp_path / "log.csv")])
    assert len(capsys.readouterr().out.splitlines()) == 1 + 64
