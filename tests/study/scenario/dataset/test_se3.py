import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from kaliko.study.scenario.dataset import se3


def test_log_inverts_the_matrix_exponential():
    twist = np.random.default_rng(0).normal(size=6) * 0.7
    generator = np.zeros((4, 4))
    generator[:3, :3], generator[:3, 3] = np.cross(np.eye(3), twist[3:]), twist[:3]
    pose = expm(generator)
    motion = np.concatenate([pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_rotvec()])
    np.testing.assert_allclose(se3.log(motion), twist)
    np.testing.assert_allclose(se3.exp(twist), motion)
