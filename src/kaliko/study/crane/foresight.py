"""What a controller believes the barge will do. Controllers differ in nothing else.

A belief is an array of twists (instant, 1 + horizon, 6): the present pose, then those to come.
Only the changes from that present pose are used, which anchors a forecast to the simulator's barge.
"""

from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array, Forecast, Forecaster
from kaliko.conventions.settings import Window
from kaliko.study.crane.physics import barge_joints
from kaliko.study.crane.settings import MppiSettings

REFERENCES = ("oracle", "nominal", "constant_velocity")


class Sea(NamedTuple):
    """One record of twists (sample, 6), `period` s apart."""

    measured: Array
    clean: Array
    period: float


class Nominal:
    """The barge stays where it is."""

    def forecast(self, context: Array, horizon: int) -> Forecast:
        return Forecast(np.repeat(context[:, -1:], horizon, axis=1))


class ConstantVelocity(NamedTuple):
    """The barge keeps the least-squares velocity of its last `samples` poses."""

    samples: int

    def forecast(self, context: Array, horizon: int) -> Forecast:
        time = np.arange(self.samples) - (self.samples - 1) / 2
        velocity = time @ context[:, -self.samples :] / (time @ time)
        return Forecast(context[:, -1:] + np.arange(1, horizon + 1)[:, None] * velocity[:, None])


def believe(forecaster: Forecaster | None, sea: Sea, instants: np.ndarray, window: Window) -> Array:
    """The beliefs at these samples, in one batch. Without a forecaster, the truth: the oracle.

    The crane does not move the barge, so a forecast needs nothing from the episode before it.
    Each context ends at its own instant.
    """
    if forecaster is None:
        return sea.clean.take(instants[:, None] + np.arange(window.horizon + 1), 0, mode="clip")
    contexts = sea.measured[instants[:, None] + np.arange(1 - window.context, 1)]
    future = forecaster.forecast(contexts, window.horizon).mean
    return np.concatenate([contexts[:, -1:], future], axis=1)


def barge_moves(beliefs: Array, mppi: MppiSettings) -> tuple[Array, int]:
    """The change of the barge's joints (instant, rollout step, 6), and how many beliefs were bad.

    A belief that is not finite is replaced by a barge at rest, as the nominal controller assumes.
    """
    finite = np.isfinite(beliefs).all(axis=(1, 2), keepdims=True)
    twists = np.where(finite, beliefs[:, : mppi.horizon + 1 : mppi.step], 0)
    return np.diff(barge_joints(twists), axis=1), int((~finite).sum())
