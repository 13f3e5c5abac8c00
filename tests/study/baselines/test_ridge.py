import numpy as np
import pytest

from kaliko.numerics.windows import Windows


def test_equals_the_normal_equations(build):
    records = 1 + np.random.default_rng(0).normal(size=(3000, 48, 2)).cumsum(1) / 4
    method = build("ridge", penalties=[0.1])
    method.start(Windows(records, 48), Windows(records[:10], 48))
    inputs = np.column_stack([records[:, :32].reshape(3000, -1), np.ones(3000)])
    gram = inputs.T @ inputs / 3000 + np.diag([0.1] * 64 + [0])
    weights = np.linalg.solve(gram, inputs.T @ records[:, 32:].reshape(3000, -1) / 3000)

    forecast = method.forecast(records[:, :32], 16).mean

    np.testing.assert_allclose(forecast.reshape(3000, -1), inputs @ weights, atol=1e-4)


def test_noise_free_sinusoids_are_forecast_to_rounding(build, waves):
    method, fresh = build("ridge"), waves(5, 48, seed=2)
    method.start(Windows(waves(20, 64), 48), Windows(waves(5, 64, seed=1), 48))
    np.testing.assert_allclose(method.forecast(fresh[:, :32], 16).mean, fresh[:, 32:], atol=1e-4)


def test_validation_picks_the_strongest_penalty_for_white_noise(build):
    noise = np.random.default_rng(0).normal(size=(200, 48, 2))
    method = build("ridge", penalties=[1e-6, 100.0, 1e-2])
    method.start(Windows(noise[:100], 48), Windows(noise[100:], 48))
    assert method.penalty.item() == pytest.approx(100)


def test_an_input_that_is_known_ahead_explains_what_the_past_cannot(build):
    drive = np.random.default_rng(0).normal(size=(300, 48))
    records = np.stack([3 * np.roll(drive, 1, axis=1), drive + 5], axis=-1)
    method = build("ridge", inputs=[1])
    method.start_normaliser(Windows(records, 48))
    method.start(Windows(records[:250], 48), Windows(records[250:], 48))
    forecast = method.forecast(records[:, :32], 16, records[:, 32:, 1:]).mean
    np.testing.assert_allclose(forecast[..., 0], records[:, 32:, 0], atol=0.01)
