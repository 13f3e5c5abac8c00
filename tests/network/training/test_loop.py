import multiprocessing
import time
from itertools import count

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.methods.registry import Kaliko, find_kaliko
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training import loop, store
from kaliko.network.training.checkpoint import Checkpoint
from kaliko.network.training.normaliser import RunningNormaliser

WINDOW = Window(context=8, horizon=4)
TIME = np.arange(300)[:, None]
RECORDS = [np.sin(0.3 * TIME + [0, 1]) + 0.01 * np.random.default_rng(0).normal(size=(300, 2))]


def fit(steps=120, rate=0.01, records=RECORDS, checkpoint=None, seed=0, optimiser="adam"):
    torch.set_num_threads(1)
    settings = ModelSettings(n_delays=2, chunk=4, latent=3, learning_rate=rate, optimiser=optimiser)
    budget = loop.TrainingSettings(
        steps=steps, batch_size=4, clip=1, validate_every=10, validation_windows=20, device="cpu"
    )
    return loop.train(Kaliko, settings, WINDOW, records, records, budget, seed, checkpoint)


@pytest.mark.parametrize("optimiser", ["adam", "soap"])
def test_a_killed_run_resumes_and_ends_with_the_same_weights(tmp_path, steps_taken, optimiser):
    checkpoint = Checkpoint(tmp_path / "run.pt")
    process = multiprocessing.get_context("fork").Process(
        target=fit, kwargs={"checkpoint": checkpoint, "optimiser": optimiser}
    )
    process.start()
    while process.is_alive() and not checkpoint.path.exists():
        time.sleep(0.005)
    process.kill()
    process.join()
    resumed = fit(checkpoint=checkpoint, optimiser=optimiser)
    assert 0 < len(steps_taken) < 120
    whole = fit(optimiser=optimiser)
    assert_close(resumed.method.state_dict(), whole.method.state_dict(), rtol=0, atol=0)
    assert whole.validation_mse == min(point["validation_mse"] for point in whole.curve)
    assert whole.validation_mse < 0.05 * whole.curve[0]["validation_mse"]


def test_divergence_stops_training_with_advice():
    with pytest.raises(KalikoError, match=r"diverged at step \d+.*learning_rate"):
        fit(rate=1e6)


def test_a_bad_batch_is_skipped_and_counted(monkeypatch):
    calls, loss = count(1), Kaliko.loss

    def sometimes_nan(method, windows):
        return loss(method, windows) * (np.nan if next(calls) in (17, 40) else 1)

    monkeypatch.setattr(Kaliko, "loss", sometimes_nan)
    run = fit()
    assert run.lost_steps == 2 and run.curve[-1]["step"] == 120
    assert run.validation_mse < 0.05 * run.curve[0]["validation_mse"]


def test_ruined_weights_are_replaced_by_those_of_the_last_checkpoint(monkeypatch):
    calls, loss = count(1), Kaliko.loss

    def ruining(method, windows):
        if next(calls) == 23:
            method.module.log_sensor_std.data.fill_(np.nan)
        return loss(method, windows)

    monkeypatch.setattr(Kaliko, "loss", ruining)
    run = fit()
    assert run.lost_steps == 2 + loop.FAILURES_IN_A_ROW
    assert run.curve[-1]["validation_mse"] < 0.1 * run.curve[0]["validation_mse"]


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
        store.read_model(path, find_kaliko)[0].forecast(context, 4).mean,
        method.forecast(context, 4).mean,
    )
    path.write_bytes(path.read_bytes()[:-2] + b"??")
    with pytest.raises(KalikoError, match="checksum"):
        store.read_model(path, find_kaliko)
