"""KALIKO+ and the mixture on seas of two kinds, whose best possible forecast is known."""

import copy

import numpy as np
import pytest
import torch
from scipy.linalg import toeplitz

import kaliko
from kaliko.conventions.settings import Window
from kaliko.network.methods.export import library_header
from kaliko.network.methods.registry import KalikoPlus
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings, train
from kaliko.network.training.noise import noise_factors
from kaliko.network.training.store import save_method
from kaliko.study.baselines.mixture import Mixture, MixtureSettings

WINDOW, NOISE = Window(context=64, horizon=32), 0.01
BUDGET = TrainingSettings(
    steps=0, batch_size=1, clip=1, validate_every=1, validation_windows=4, device="cpu"
)
SETTINGS = {
    KalikoPlus: ModelSettings(
        n_delays=1, chunk=8, latent=8, decoder="linear", members=2, shared_noise=True,
        subspace_start=True, cluster_records=True, components=10, infer_noise=True,
        filter_weight=0, replay_weight=0, learning_rate=0.01,
    ),
    Mixture: MixtureSettings(members=2, components=10, windows=20_000, sharpness=1),
}  # fmt: skip


def covariance(kind, samples):
    lag = np.arange(samples)
    return toeplitz(np.cos((0.06, 0.12)[kind] * lag) * np.exp(-0.5 * (0.012 * lag) ** 2))


def seas(count, samples, seed):
    """Clean records (kind, record, sample, 1)."""
    rng, mean = np.random.default_rng(seed), np.zeros(samples)
    draws = [
        rng.multivariate_normal(mean, covariance(k, samples), count, method="eigh") for k in (0, 1)
    ]
    return np.array(draws)[..., None]


def measured(clean, noise):
    return clean + noise * np.random.default_rng(1).normal(size=clean.shape)


@pytest.fixture(scope="module")
def fitted():
    records = np.concatenate(measured(seas(60, 500, seed=0), NOISE))
    return {
        kind: train(kind, s, WINDOW, records, records, BUDGET, 0).method
        for kind, s in SETTINGS.items()
    }


@pytest.mark.parametrize("kind", SETTINGS)
@pytest.mark.parametrize("noise", [NOISE, 4 * NOISE])
def test_it_nears_the_limit_with_an_honest_band_at_any_noise(fitted, kind, noise):
    clean = seas(300, 96, seed=2)
    context, future = measured(clean[:, :, :64], noise), np.concatenate(clean[:, :, 64:])
    best = []
    for sea, seen in enumerate(context):
        C = covariance(sea, 96)
        best.append(C[64:, :64] @ np.linalg.solve(C[:64, :64] + noise**2 * np.eye(64), seen))
    mean, std = fitted[kind].forecast(np.concatenate(context), 32)
    limit = np.mean((np.concatenate(best) - future) ** 2)
    assert np.mean((mean - future) ** 2) == pytest.approx(limit, rel=0.15)
    assert 0.85 < np.mean(abs(mean - future) < 1.645 * std) < 0.95


def test_a_stream_notices_a_noisier_sensor(fitted, tmp_path):
    about = library_header(fitted[KalikoPlus], ["heave"], period=0.05, factors=[1.0])
    save_method(tmp_path / "model", fitted[KalikoPlus], **about)
    stream, widths = kaliko.load(tmp_path / "model").stream(), []
    for half, noise in zip(
        np.split(seas(1, 600, seed=3)[0, 0], 2), (NOISE, 8 * NOISE), strict=True
    ):
        stds = []
        for sample in measured(half, noise):
            stream.update(sample)
            stds.append(stream.forecast(1).std.item())
        widths.append(np.median(stds[100:]) / noise)
    assert widths == pytest.approx([1.1, 1.1], rel=0.25)


def test_one_noisy_channel_gets_a_factor_of_its_own_even_with_gaps():
    rng = np.random.default_rng(0)
    context = (
        np.sin(0.05 * np.arange(128))[:, None] + rng.normal(size=(50, 128, 4)) * [1, 1, 1, 8] * 0.01
    )
    context[rng.random(context.shape) < 0.1] = np.nan
    factors = noise_factors(torch.from_numpy(context), torch.full((4,), 1e-4))
    assert factors.median(0).values.tolist() == pytest.approx([1, 1, 1, 64], rel=0.15)


def test_kept_gains_give_the_forecast_of_a_filter_that_finds_them_anew(fitted):
    model, clean = copy.deepcopy(fitted[KalikoPlus]), seas(2, WINDOW.context, seed=5)[:, 0]

    def assert_alike(contexts):
        contexts = model.normaliser(torch.from_numpy(contexts))
        with torch.enable_grad():  # under which no gains are kept
            anew = torch.stack(model.moments(contexts, WINDOW.horizon, measured=True))
        for some in ([0], [0, 1], [1]):
            with torch.no_grad():
                kept = torch.stack(model.moments(contexts[some], WINDOW.horizon, measured=True))
            torch.testing.assert_close(kept, anew[:, some], atol=1e-9, rtol=0)

    assert_alike(measured(clean, NOISE))
    assert_alike(noisier := measured(clean, 4 * NOISE))
    model.module.log_process_std.data += 1
    assert_alike(noisier)
    assert_alike(noisier[:, 16:])
    noisier[0, 40] = np.nan
    assert_alike(noisier)
