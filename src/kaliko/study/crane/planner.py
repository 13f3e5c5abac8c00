"""MPPI for the crane: candidates are rolled out in MuJoCo on a barge that moves as forecast."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.mppi import Mppi
from kaliko.study.crane.physics import push
from kaliko.study.crane.rollouts import Simulator
from kaliko.study.crane.settings import ControlSettings, CraneSettings
from kaliko.study.crane.swing import SwingFilter


class Planner:
    """Minimises the root of the mean of ‖p − target‖² + ‖w_speed ṗ‖² + ‖w_effort u‖², in m.

    p is the payload's position and u the drives' commands as shares of their top rates.
    The planner is told how an episode starts: the joints over one step of a rollout, and the
    wind's force. Only a filter on the swing lets it follow that force from then on.
    """

    def __init__(
        self,
        crane: CraneSettings,
        control: ControlSettings,
        period: float,
        rng: np.random.Generator,
        start: Sequence[Array],
        force: Array,
    ) -> None:
        self.settings = settings = control.mppi
        self.target, self.max_rates = np.array(crane.target), np.array(crane.max_rates)
        self.fine, self.coarse = Simulator(crane, period), Simulator(crane, settings.step * period)
        self.sent = np.empty((0, 3))  # every command so far, one a sample
        self.joints = list(start)  # at the last samples that have arrived
        tuning = control.filter
        self.filter = SwingFilter(crane, tuning, period, start, force) if tuning else None
        self._expect(force)

        # Level luffing: a perturbation that raises the boom pays out as much cable.
        mixing = np.eye(3)
        mixing[1, 2] = crane.reach * crane.max_rates[1] / crane.max_rates[2]
        self.mppi = Mppi(settings, control.replan_every, mixing, rng)
        self.at_steps = self.mppi.spline((np.arange(settings.steps) + 0.5) * settings.step)
        self.at_samples = self.mppi.spline(np.arange(control.replan_every) + 0.5)

    def observe(self, measured: Sequence[Array]) -> None:
        """Take the measured joints of the samples that have arrived since the last call."""
        if self.filter is None:
            self.joints = [*self.joints, *measured][-len(self.joints) :]
            return
        for joints in measured:
            self.filter.update(joints)
        self.joints = self.filter.joints()
        self._expect(self.filter.force)

    def replan(self, belief: Array, age: int) -> Array:
        """The drives' commands (sample, 3) until the next replanning, in rad/s and m/s.

        The newest sample is `age` samples old, and `belief` (sample, 6) is the barge's joints from
        that time on. The time since then is simulated, with the commands sent.
        """
        step, path = self.settings.step, list(self.joints)
        if age:
            moves = np.diff(belief[: age + 1], axis=0)
            path += list(self.fine.joints(path[-1], path[-2], moves, self.sent[-age:]))
        moves = np.diff(belief[age : age + self.settings.horizon + 1 : step], axis=0)
        self.mppi.improve(partial(self._residuals, path[-1], path[-1 - step], moves))
        commands = self.at_samples @ self.mppi.plan * self.max_rates
        self.mppi.advance()
        self.sent = np.concatenate([self.sent, commands])
        return commands

    def _expect(self, force: Array) -> None:
        for simulator in (self.fine, self.coarse):
            push(simulator.model, force)

    def _residuals(self, joints: Array, earlier: Array, moves: Array, plans: Array) -> Array:
        shares = self.at_steps @ plans  # (rollout, step, drive)
        payload = self.coarse.payload(joints, earlier, moves, shares * self.max_rates)
        velocity = (payload[:, 1:] - payload[:, :-1]) / self.coarse.step
        terms = (
            payload[:, 1:] - self.target,
            self.settings.speed_weight * velocity,
            self.settings.effort_weight * shares,
        )
        return np.concatenate(terms, axis=1).reshape(len(plans), -1) / math.sqrt(len(moves))
