"""Poses in SE(3) and their coordinates in se(3).

A *motion* is (x, y, z, rotation vector): the position of the centre of gravity relative to rest,
and the attitude. A *twist* is the Log of that pose, translation part first. Both use m and rad.
"""

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation

from kaliko.conventions.forecaster import Array

AXES = ("surge", "sway", "heave", "roll", "pitch", "yaw")
UNITS = ("m", "m", "m", "rad", "rad", "rad")


def log(motion: Array) -> Array:
    """The twists (..., 6) of motions (..., 6)."""
    flat = np.array(motion, dtype=float).reshape(-1, 6)
    pose = RigidTransform.from_components(flat[:, :3], Rotation.from_rotvec(flat[:, 3:]))
    return np.roll(pose.as_exp_coords(), 3, axis=-1).reshape(motion.shape)


def exp(twist: Array) -> Array:
    """The motions (..., 6) of twists (..., 6)."""
    pose = RigidTransform.from_exp_coords(np.roll(twist.reshape(-1, 6).astype(float), 3, axis=-1))
    return np.hstack([pose.translation, pose.rotation.as_rotvec()]).reshape(twist.shape)
