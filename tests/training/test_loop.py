import multiprocessing
import time

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from kaliko.core.errors import KalikoError
from kaliko.core.settings import Window
from kaliko.model.settings import ModelSettings
from kaliko.training import loop, store
from kaliko.training.normaliser import RunningNormaliser

WINDOW = Window(context=8, horizon=4)
TIME = np.arange(300)[:, None]
RECORDS = [np.sin(0.3 * TIME + [0, 1]) + 0.01 * np.random.default_rng(0).normal(size=(300, 2))]


def fit(steps=120, rate=0.01, records=RECORDS, checkpoint=None, seed=0):
    torch.set_num_threads(1)
    settings = ModelSettings(n_delays=2, chunk=4, latent=3, learning_rate=rate)
    budget = loop.TrainingSettings(
        steps=steps, batch_size=4, clip=1, validate_every=10, validation_windows=20, device="cpu"
    )
    return loop.train("kaliko", settings, WINDOW, records, records, budget, seed, checkpoint)


@pytest.fixture
def steps_taken(monkeypatch):
    taken, step = [], loop._Run.step
    monkeypatch.setattr(loop._Run, "step", lambda run: taken.append(1) or step(run))
    return taken


def test_a_killed_run_resumes_and_ends_with_the_same_weights(tmp_path, steps_taken):
    checkpoint = tmp_path / "run.pt"
    process = multiprocessing.get_context("fork").Process(
        target=fit, kwargs={"checkpoint": checkpoint}
    )
    process.start()
    while process.is_alive() and not checkpoint.exists():
        time.sleep(0.005)
    process.kill()
    process.join()
    resumed = fit(checkpoint=checkpoint)
    assert 0 < len(steps_taken) < 120
    whole = fit()
    assert_close(resumed.method.state_dict(), whole.method.state_dict(), rtol=0, atol=0)
    assert whole.validation_mse == min(point["validation_mse"] for point in whole.curve)
    assert whole.validation_mse < 0.05 * whole.curve[0]["validation_mse"]


@pytest.mark.parametrize("change", ["nothing", "parameter", "seed", "data", "code", "damage"])
def test_a_checkpoint_serves_only_the_run_that_wrote_it(tmp_path, monkeypatch, steps_taken, change):
    checkpoint, source = tmp_path / "run.pt", tmp_path / "model/module.py"
    for folder in loop.METHOD_CODE:
        (tmp_path / folder).mkdir()
    monkeypatch.setattr(loop, "PACKAGE", tmp_path)
    source.write_text("x = 1")
    fit(steps=10, checkpoint=checkpoint)
    if change == "code":
        source.write_text("x = 2")
    (tmp_path / "plots.py").write_text("x = 3")  # training does not run this
    if change == "damage":
        checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    other = {"parameter": {"rate": 0.02}, "seed": {"seed": 1}, "data": {"records": [-RECORDS[0]]}}
    fit(steps=10, checkpoint=checkpoint, **other.get(change, {}))
    assert len(steps_taken) == (10 if change == "nothing" else 20)


def test_divergence_stops_training_with_advice():
    with pytest.raises(KalikoError, match=r"diverged at step \d+.*learning_rate"):
        fit(rate=1e6)


def test_running_statistics_equal_those_of_all_the_data():
    data, normaliser = 5 + 3 * torch.randn(100, 2), RunningNormaliser(2)
    data[::7, 0] = torch.nan
    for batch in data.split(17):
        normaliser.update(batch)
    np.testing.assert_allclose(normaliser.mean, np.nanmean(data, axis=0), rtol=1e-5)
    np.testing.assert_allclose(normaliser.std, np.nanstd(data, axis=0), rtol=1e-5)


def test_a_saved_model_forecasts_the_same_and_forecasting_changes_nothing(tmp_path):
    method, path, context = fit(steps=5).method, tmp_path / "model", RECORDS[0][None, :8]
    store.save_method(path, method)
    method.forecast(100 + context, 4)
    np.testing.assert_array_equal(
        store.load_method(path).forecast(context, 4).mean, method.forecast(context, 4).mean
    )
    path.write_bytes(path.read_bytes()[:-2] + b"??")
    with pytest.raises(KalikoError, match="checksum"):
        store.load_method(path)
