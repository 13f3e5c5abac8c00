"""A Kalman filter on the payload's swing, with the wind's force as a state.

The filter works on the payload's horizontal place p in the world. Under a tip at c, which is d
above the payload, and a force F that drifts as a random walk,

    p̈ = −(g / d) (p − c) + F / m.

Its state holds F and the last few places, so that their differences give smooth velocities. The
two horizontal directions obey the same equation, and share one covariance.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import mujoco
import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.study.crane import physics
from kaliko.study.crane.settings import CraneSettings, FilterSettings


class Reading(NamedTuple):
    """The measured joints at one sample, and what follows from them in the world."""

    joints: Array
    tip: Array
    payload: Array
    boom: Array  # its rotation matrix


class SwingFilter:
    """It starts from the joints of consecutive samples, and the force (2,) at the last of them."""

    def __init__(
        self,
        crane: CraneSettings,
        settings: FilterSettings,
        period: float,
        start: Sequence[Array],
        force: Array,
    ) -> None:
        self.settings, self.period, self.mass = settings, period, crane.payload
        self.model = physics.build_model(crane, period)
        self.data = mujoco.MjData(self.model)
        self.readings = deque(map(self._read, start), maxlen=len(start))

        # The rows of the state are the places, newest first, and then the force.
        self.mean = np.array([*(each.payload[:2] for each in reversed(self.readings)), force])
        size, per_newton = len(self.mean), period**2 / self.mass
        self.transition = np.eye(size, k=-1)
        self.transition[0, [1, -1]], self.transition[-1, -2:] = (-1, per_newton), (0, 1)
        self.noise = np.zeros((size, size))
        self.noise[0, 0] = (settings.push * per_newton) ** 2
        self.noise[-1, -1] = settings.drift**2 * period
        self.covariance = self.noise.copy()

    @property
    def force(self) -> Array:
        return self.mean[-1]

    def update(self, joints: Array) -> None:
        """Take the next sample's measured joints."""
        last, reading = self.readings[-1], self._read(joints)
        stiffness = self.period**2 * physics.GRAVITY / (last.tip[2] - last.payload[2])
        self.transition[0, 0] = 2 - stiffness
        mean = self.transition @ self.mean
        mean[0] += stiffness * last.tip[:2]
        covariance = self.transition @ self.covariance @ self.transition.T + self.noise

        gain = covariance[:, :1] / (covariance[0, 0] + self.settings.place**2)
        self.mean = mean + gain * (reading.payload[:2] - mean[0])
        self.covariance = covariance - gain * covariance[0]
        self.readings.append(reading)

    def joints(self) -> list[Array]:
        """Return the last samples' joints, with the swing angles of the filtered places."""
        joints, tips, payloads, booms = map(np.array, zip(*self.readings, strict=True))
        lengths = np.linalg.norm(payloads - tips, axis=1, keepdims=True)
        across = (self.mean[-2::-1] - tips[:, :2]) / lengths
        down = -np.sqrt(np.maximum(1 - (across**2).sum(axis=1, keepdims=True), 0))
        x, y, z = np.einsum("sij,si->js", booms, np.hstack([across, down]))
        joints[:, physics.SWING] = np.column_stack(
            [np.arctan2(y, -z), np.arctan2(-x, np.hypot(y, z))]
        )
        return list(joints)

    def _read(self, joints: Array) -> Reading:
        self.data.qpos = joints
        _, tip, payload = physics.landmarks(self.model, self.data)
        return Reading(joints, tip, payload, self.data.body("boom").xmat.reshape(3, 3).copy())
