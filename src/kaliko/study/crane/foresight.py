"""What a controller believes the barge will do. Controllers differ in nothing else.

A belief is an array of twists (instant, 1 + horizon, 6): the present pose, then those to come.
Only the changes from that present pose are used, which anchors a forecast to the simulator's barge.
"""

from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array, Forecast, Forecaster
from kaliko.conventions.settings import Window
from kaliko.study.crane.physics import barge_joints
from kaliko.study.crane.settings import Setup

REFERENCES = ("oracle", "nominal", "constant_velocity")
SHORT_LEAD = 4  # samples: the first step of a rollout


class Sea(NamedTuple):
    """One record of twists (sample, 6), `period` s apart."""

    measured: Array
    clean: Array
    period: float


class Foresight(NamedTuple):
    """A belief for each replanning, from the newest sample that has reached the controller."""

    seen: np.ndarray  # that sample, counted from the episode's start
    barge: Array  # the believed joints (replanning, sample from then on, 6)
    non_finite: int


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
    Every forecaster gives its own estimate of the present: its forecast from one sample before.
    Starting at the last measurement instead would turn the sensor's noise into a velocity.
    """
    if forecaster is None:
        return sea.clean.take(instants[:, None] + np.arange(window.horizon + 1), 0, mode="clip")
    contexts = sea.measured[instants[:, None] + np.arange(-window.context, 0)]
    future = forecaster.forecast(contexts, window.horizon).mean
    return np.pad(future, ((0, 0), (0, 1), (0, 0)), mode="reflect", reflect_type="odd")


def foresee(setup: Setup, forecaster: Forecaster | None, sea: Sea) -> Foresight:
    """The controller knows the start, and each later sample reaches it after `control.latency`.

    A belief that is not finite is replaced by a barge at rest, as the nominal controller assumes.
    """
    _, control, window = setup
    replannings = np.arange(0, control.samples(sea.period), control.replan_every)
    seen = np.maximum(replannings - control.lag(sea.period), 0)
    beliefs = believe(forecaster, sea, window.context + seen, window)
    finite = np.isfinite(beliefs).all(axis=(1, 2), keepdims=True)
    return Foresight(seen, barge_joints(np.where(finite, beliefs, 0)), int((~finite).sum()))


def forecast_errors(setup: Setup, foresight: Foresight, sea: Sea) -> dict[str, float]:
    """The mean distance in m between the barge's believed and true displacement, at two leads."""
    instants, horizon = setup.window.context + foresight.seen, setup.window.horizon
    leads = {"short_lead_error": min(SHORT_LEAD, horizon), "long_lead_error": horizon}
    errors = {}
    for name, lead in leads.items():
        truth = barge_joints(sea.clean.take(instants[:, None] + [0, lead], 0, mode="clip"))
        miss = np.diff(foresight.barge[:, [0, lead], :3] - truth[..., :3], axis=1)
        errors[name] = float(np.linalg.norm(miss, axis=-1).mean())
    return errors
