"""Batches of simulations from one state, through `mujoco.rollout`."""

import mujoco
import numpy as np
from mujoco.rollout import Rollout

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.physics import BARGE, build_model
from kaliko.study.crane.settings import CraneSettings

# m/s and rad/s, far above any real barge's: a wild forecast must not blow up the rollouts.
MAX_BARGE_RATES = np.array([20.0, 20.0, 20.0, 1.0, 1.0, 1.0])


class Simulator:
    """The crane's model with a time step of `step` seconds.

    A simulation starts from `joints`, and from where they were one step `earlier`: in MuJoCo's
    semi-implicit Euler scheme a velocity is the mean over the last step, and starting from that
    keeps coarse steps accurate. `moves` (step, 6) are the changes of the barge's joints, and
    `commands` (..., step, 3) those of the drives, in rad/s and m/s.
    """

    def __init__(self, crane: CraneSettings, step: float) -> None:
        self.step, self.model = step, build_model(crane, step)
        self.data, self.engine = [mujoco.MjData(self.model)], Rollout(nthread=0)

    def payload(self, joints: Array, earlier: Array, moves: Array, commands: Array) -> Array:
        """The payload's place (rollout, 1 + step, 3), now and after each step."""
        # Sensors are read before a step, so one more step reveals the end of the horizon.
        controls = np.zeros((len(commands), len(moves) + 1, self.model.nu))
        controls[:, :-1, BARGE], controls[:, :-1, BARGE.stop :] = self._rates(moves), commands
        places = np.empty((*controls.shape[:2], 3))
        self._run(joints, earlier, controls, sensordata=places)
        return places

    def joints(self, joints: Array, earlier: Array, moves: Array, commands: Array) -> Array:
        """The joints (step, 11) after each step of one simulation."""
        controls = np.hstack([self._rates(moves), commands])[None]
        states = np.empty((1, len(moves), 1 + 2 * len(joints)))  # time, positions, velocities
        self._run(joints, earlier, controls, state=states)
        return states[0, :, 1 : 1 + len(joints)]

    def _rates(self, moves: Array) -> Array:
        return np.clip(moves / self.step, -MAX_BARGE_RATES, MAX_BARGE_RATES)

    def _run(self, joints: Array, earlier: Array, controls: Array, **outputs: Array) -> None:
        count, steps, _ = controls.shape
        start = np.concatenate([[0], joints, (joints - earlier) / self.step])
        starts, models = start[None].repeat(count, axis=0), [self.model] * count
        self.engine.rollout(
            models, self.data, starts, controls, nstep=steps, skip_checks=True, **outputs
        )
