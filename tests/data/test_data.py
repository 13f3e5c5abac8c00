import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from kaliko.core.errors import KalikoError
from kaliko.data import se3
from kaliko.data.gaps import interpolate
from kaliko.data.windows import Windows


def test_log_inverts_the_matrix_exponential():
    twist = np.random.default_rng(0).normal(size=6) * 0.7
    generator = np.zeros((4, 4))
    generator[:3, :3], generator[:3, 3] = np.cross(np.eye(3), twist[3:]), twist[:3]
    pose = expm(generator)
    motion = np.concatenate([pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_rotvec()])
    np.testing.assert_allclose(se3.log(motion), twist)
    np.testing.assert_allclose(se3.exp(twist), motion)


def test_windows_stay_inside_one_record_and_skip_long_gaps():
    gappy = np.array([20, 21, np.nan, np.nan, np.nan])
    windows = Windows([r[:, None] for r in (np.arange(4.0), np.array([9.0]), gappy)], 3)
    expected = [[0, 1, 2], [1, 2, 3], [20, 21, np.nan]]
    np.testing.assert_array_equal(windows[windows.spread(10)][..., 0], expected)
    with pytest.raises(KalikoError, match="window of 9 samples"):
        Windows([np.zeros((8, 1))], 9)


def test_gaps_are_bridged_by_straight_lines():
    window = np.array([np.nan, 1, np.nan, 3, np.nan])[None, :, None]
    np.testing.assert_array_equal(interpolate(window).ravel(), [1, 1, 2, 3, 3])
