import numpy as np
import torch

from kaliko.study.baselines.local_dmd import truncated_least_squares


def test_exact_on_sums_of_sinusoids_of_any_frequency_and_damping(build):
    rng, time = np.random.default_rng(0), np.arange(48)[:, None]
    rates = rng.uniform(-0.02, 0.01, (4, 1, 3)) + 1j * rng.uniform(
        [0.2, 1, 2], [0.8, 1.8, 3], (4, 1, 3)
    )
    signal = (np.exp(rates * time) @ rng.normal(size=(4, 3, 2))).real

    def error(rank):
        forecast = build("local_dmd", rank=rank).forecast(signal[:, :32], 16).mean
        return abs(forecast - signal[:, 32:]).max()

    assert error(rank=6) < 1e-4
    assert error(rank=100) < 1e-4
    assert error(rank=4) > 0.1


def test_truncation_equals_the_truncated_svd():
    rng = np.random.default_rng(0)
    inputs, targets = rng.normal(size=(9, 14)), rng.normal(size=(9, 2))
    singular = np.linalg.svdvals(inputs)
    expected = np.linalg.lstsq(inputs, targets, rcond=singular[4:6].mean() / singular[0])[0]

    solution = truncated_least_squares(torch.tensor(inputs[None]), torch.tensor(targets[None]), 5)

    np.testing.assert_allclose(solution[0], expected, atol=1e-10)
