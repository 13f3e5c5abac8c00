"""What every baseline must do."""

import numpy as np
import pytest
import torch

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.training.loop import TrainingSettings, train
from kaliko.network.training.store import save_method
from kaliko.study.trainings.methods import find_method, load_method

BUDGET = TrainingSettings(
    steps=150, batch_size=32, clip=1, validate_every=150, validation_windows=50, device="cpu"
)


def test_beats_zero_fivefold_and_survives_saving(baseline, build, waves, tmp_path):
    small = build(baseline)
    records = waves(200, 64), waves(20, 64, seed=1)
    method = train(type(small), small.settings, small.window, *records, BUDGET, 0).method
    save_method(tmp_path / "model", method)
    context, future = np.split(waves(50, 48, seed=2), [32], axis=1)

    forecasts = []
    for forecaster in (method, load_method(tmp_path / "model")):
        torch.manual_seed(0)
        forecasts.append(forecaster.forecast(context, 16).mean)

    assert np.mean((forecasts[0] - future) ** 2) < np.mean(future**2) / 5
    np.testing.assert_array_equal(*forecasts)


@pytest.mark.parametrize("horizon", [1, 11])
def test_a_short_forecast_alone_starts_the_long_one_in_a_batch(baseline, build, waves, horizon):
    method, context = build(baseline).double(), torch.tensor(waves(3, 32))
    if baseline == "ridge":
        torch.nn.init.normal_(method.weight)
    torch.testing.assert_close(
        method.predict(context[1:2], horizon), method.predict(context, 16)[1:2, :horizon]
    )
    assert method.forecast(context.numpy(), horizon).mean.shape == (3, horizon, 2)


def test_a_still_context_gives_a_finite_forecast(baseline, build):
    assert np.isfinite(build(baseline).forecast(np.zeros((1, 32, 2)), 16).mean).all()


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("deep_koopman", "delays", 33),
        ("deep_koopman", "chunk", 5),
        ("k2vae", "patch", 24),
        ("k2vae", "heads", 3),
        ("local_dmd", "delays", 32),
        ("patchtst", "patch", 33),
        ("patchtst", "stride", 9),
        ("patchtst", "heads", 3),
        ("ridge", "penalties", []),
        ("rnn", "chunk", 5),
    ],
)
def test_impossible_settings_name_the_key(build, name, key, value):
    with pytest.raises(KalikoError, match=f"{key}: "):
        build(name, **{key: value})


@pytest.mark.parametrize(("context", "horizon"), [(8, 2), (32, 8), (120, 20), (256, 64)])
def test_the_sizes_for_a_recording_fit_its_window(baseline, context, horizon):
    kind, window = find_method(baseline), Window(context=context, horizon=horizon)
    for sizes in kind.sizes_for(window, 3):
        method = kind(kind.settings_type.parse(sizes, baseline), window, 3)
        assert method.forecast(np.zeros((1, context, 3)), horizon).mean.shape == (1, horizon, 3)
