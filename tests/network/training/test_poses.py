import numpy as np
from numpy.testing import assert_allclose

from kaliko.network.training import poses
from kaliko.study.scenario.dataset import se3


def test_exp_and_log_equal_scipys_at_any_angle():
    twists = np.random.default_rng(0).normal(size=(12, 6))
    twists[:, 3:] *= np.append(0, np.geomspace(1e-9, 1, 11))[:, None]
    assert_allclose(poses.exp(twists), se3.exp(twists), atol=1e-10)
    assert_allclose(poses.log(se3.exp(twists)), twists, atol=1e-10)


def test_a_missing_value_costs_the_others_next_to_nothing():
    twists = np.sin(0.05 * np.arange(40)[:, None] + np.arange(6)) * np.repeat([1, 0.05], 3)
    gappy = twists.copy()
    gappy[10, 4] = gappy[20, 0] = np.nan
    assert_allclose(poses.exp(gappy), np.where(np.isnan(gappy), np.nan, se3.exp(twists)), atol=1e-4)
