import numpy as np
import pytest
from scipy.signal import lfilter

from kaliko.conventions.settings import Window
from kaliko.network.methods.registry import KalikoPlus
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings, train

WINDOW = Window(context=32, horizon=8)
NO_STEPS = TrainingSettings(
    steps=0, batch_size=1, clip=1, validate_every=1, validation_windows=2000, device="cpu"
)


def resonances(angles, seed):
    """One AR(2) record for each angle, and the least MSE with which they can be forecast."""
    rng, records, limits = np.random.default_rng(seed), [], []
    for angle in angles:
        poles = [1, -2 * 0.97 * np.cos(angle), 0.97**2]
        records.append(lfilter([1], poles, rng.normal(size=2200))[200:, None])
        limits.append(np.cumsum(lfilter([1], poles, np.eye(8)[0]) ** 2).mean())
    return records, np.mean(limits)


def excess_error(angles, members):
    settings = ModelSettings(
        n_delays=1,
        chunk=4,
        latent=4,
        decoder="linear",
        members=members,
        subspace_start=True,
        learning_rate=0.01,
    )
    (data, _), (held_out, limit) = resonances(angles, 0), resonances(angles, 1)
    return train(KalikoPlus, settings, WINDOW, data, held_out, NO_STEPS, 0).validation_mse / limit


def test_the_start_alone_forecasts_a_linear_system_as_well_as_is_possible():
    assert excess_error([0.5] * 8, members=1) == pytest.approx(1, abs=0.08)


def test_a_bank_tells_two_systems_apart_where_one_filter_cannot():
    angles = [0.6, 1.1] * 4
    assert excess_error(angles, members=1) > 1.25
    assert excess_error(angles, members=2) < 1.15
