"""MPPI for the crane: candidates are rolled out in MuJoCo on a barge that moves as forecast."""

import mujoco
import numpy as np
from mujoco.rollout import Rollout

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.mppi import Mppi
from kaliko.study.crane.physics import BARGE, build_model
from kaliko.study.crane.settings import ControlSettings, CraneSettings

# m/s and rad/s, far above any real barge's: a wild forecast must not blow up the rollouts.
MAX_BARGE_RATES = np.array([20.0, 20.0, 20.0, 1.0, 1.0, 1.0])


class Planner:
    """Minimises the mean over the horizon of ‖p − target‖ + w_speed ‖ṗ‖ + w_effort ‖u‖².

    p is the payload's position and u the drives' commands as shares of their top rates.
    """

    def __init__(
        self,
        crane: CraneSettings,
        control: ControlSettings,
        period: float,
        rng: np.random.Generator,
    ) -> None:
        self.settings = settings = control.mppi
        self.replan_every, self.step = control.replan_every, settings.step * period
        self.target, self.max_rates = np.array(crane.target), np.array(crane.max_rates)

        # Level luffing: a perturbation that raises the boom pays out as much cable.
        mixing = np.eye(3)
        mixing[1, 2] = crane.reach * crane.max_rates[1] / crane.max_rates[2]
        self.mppi = Mppi(settings, mixing, rng)
        self.at_steps = self.mppi.spline((np.arange(settings.steps) + 0.5) * settings.step)
        self.at_samples = self.mppi.spline(np.arange(control.replan_every) + 0.5)

        # Sensors are read before a step, so one more step reveals the end of the horizon.
        model, shape = build_model(crane, self.step), (settings.rollouts, settings.steps + 1)
        self.models, self.data = [model] * settings.rollouts, [mujoco.MjData(model)]
        self.engine = Rollout(nthread=0)
        size = mujoco.mj_stateSize(model, mujoco.mjtState.mjSTATE_FULLPHYSICS)
        self.start = np.zeros((settings.rollouts, size))
        self.controls, self.payload = np.zeros((*shape, model.nu)), np.zeros((*shape, 3))

    def replan(self, joints: Array, earlier: Array, barge_moves: Array) -> Array:
        """The drives' commands (sample, 3) until the next replanning, in rad/s and m/s.

        `barge_moves` (step, 6) is the forecast change of the barge's joints over each rollout step.
        `earlier` is `joints` one such step ago: in MuJoCo's semi-implicit Euler scheme a velocity
        is the mean over the last step, and starting from that keeps coarse steps accurate.
        """
        self.start[:, 1:] = np.concatenate([joints, (joints - earlier) / self.step])
        rates = barge_moves / self.step
        self.controls[:, :-1, BARGE] = np.clip(rates, -MAX_BARGE_RATES, MAX_BARGE_RATES)
        self.mppi.improve(self._cost)
        commands = self.at_samples @ self.mppi.plan * self.max_rates
        self.mppi.advance(self.replan_every)
        return commands

    def _cost(self, candidates: Array) -> Array:
        commands = self.at_steps @ candidates
        self.controls[:, :-1, BARGE.stop :] = commands * self.max_rates
        self.engine.rollout(
            self.models,
            self.data,
            self.start,
            self.controls,
            nstep=self.controls.shape[1],
            sensordata=self.payload,
            skip_checks=True,
        )
        distance = np.linalg.norm(self.payload[:, 1:] - self.target, axis=-1)
        speed = np.linalg.norm(np.diff(self.payload, axis=1), axis=-1) / self.step
        effort = np.square(commands).sum(axis=-1)
        cost = distance + self.settings.speed_weight * speed + self.settings.effort_weight * effort
        return cost.mean(axis=1)
