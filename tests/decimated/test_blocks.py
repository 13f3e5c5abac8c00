"""The way to blocks and back, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kaliko.decimated.blocks import REACH, block_means, interpolated
from kaliko.decimated.ripple import Ripple


@pytest.mark.parametrize("size", [2, 5, 40])
def test_a_slow_sine_comes_back_without_delay_or_loss(size):
    sine = np.sin(2 * np.pi * np.arange(40 * size) / (16 * size))[:, None]
    inner = sine[REACH * size : -REACH * size]
    assert_allclose(interpolated(block_means(sine, size), size), inner, atol=1e-3)


def test_a_vibration_that_would_alias_onto_the_motion_is_filtered_out():
    vibration = np.sin(2 * np.pi * (4 + 1 / 16) * np.arange(4000) / 40)[:, None]
    assert abs(vibration[::40]).max() > 0.99
    assert abs(block_means(vibration, 40)).max() < 0.02


def test_short_gaps_leave_the_mean_of_a_parabola_exact_and_long_ones_leave_none():
    parabola = np.linspace(-1, 3, 80)[:, None] ** 2
    gappy = parabola.copy()
    gappy[[20, 21, 38, 39, 45]] = gappy[63:] = np.nan
    means = block_means(gappy, 20)
    assert_allclose(means[:3], block_means(parabola, 20)[:3], atol=1e-6)
    assert np.isnan(means[3])


def test_the_ripple_has_the_size_and_the_smoothness_of_what_the_blocks_leave_out():
    time, rng = np.arange(20_000), np.random.default_rng(0)
    left_out = np.c_[0.1 * rng.normal(size=len(time)), 0.1 * np.sin(2 * np.pi * time / 19.9)]
    ripple = Ripple.of([np.sin(time / 100)[:, None] + left_out], 40)
    for channel, true in enumerate(left_out.T):
        paths = ripple.paths(channel, 100, 500, (0,))
        assert_allclose(paths.std(), true.std(), rtol=0.05)
        assert_allclose(np.diff(paths, axis=0).std(), np.diff(true).std(), rtol=0.05)
