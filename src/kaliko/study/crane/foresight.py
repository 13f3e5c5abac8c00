"""What a controller believes the barge will do. Controllers differ in nothing else.

A belief is an array of twists (instant, 1 + horizon, 6): the present pose, then those to come.
The planner adds the changes from that present pose to the pose that `control.pose` gives it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_coeffs

from kaliko.conventions.forecaster import Array, Forecast, Forecaster
from kaliko.conventions.settings import Window
from kaliko.study.crane.physics import barge_joints
from kaliko.study.crane.settings import ControlSettings, Setup

REFERENCES = ("oracle", "nominal", "constant_velocity", "locked")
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
    estimate: Array | None = None  # the barge's joints at each sample, unless they are exact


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


def foresee(setups: Sequence[Setup], forecaster: Forecaster | None, sea: Sea) -> list[Foresight]:
    """Return each setup's foresight. Setups that need the same forecast share it.

    The controller knows the start, and each later sample reaches it after `control.latency`.
    A belief that is not finite is replaced by a barge that rests at its last measured pose.
    """
    window = setups[0].window
    arrivals = [
        np.maximum(np.arange(0, c.samples(sea.period), c.replan_every) - c.lag(sea.period), 0)
        for _, c, _ in setups
    ]
    instants = np.unique(np.concatenate(arrivals))
    beliefs = believe(forecaster, sea, window.context + instants, window)
    finite = np.asarray(np.isfinite(beliefs).all(axis=(1, 2), keepdims=True))
    at_rest = sea.measured[window.context + instants, None]
    barge = barge_joints(np.where(finite, beliefs, at_rest))

    def foresight(control: ControlSettings, seen: np.ndarray) -> Foresight:
        rows, samples = instants.searchsorted(seen), np.arange(seen[-1] + 1)
        estimate = None
        if control.pose == "own":  # Between two replannings, the earlier belief holds.
            plans = seen.searchsorted(samples, side="right") - 1
            estimate = barge[rows[plans], samples - seen[plans]]
        elif control.pose == "common":
            estimate = common_estimate(sea, window.context + samples, control.common_window)
        return Foresight(seen, barge[rows], int((~finite[rows]).sum()), estimate)

    return [foresight(setup.control, seen) for setup, seen in zip(setups, arrivals, strict=True)]


def common_estimate(sea: Sea, instants: np.ndarray, samples: int) -> Array:
    """Return the barge's joints at the end of a parabola through the last measured poses."""
    weights = savgol_coeffs(samples, polyorder=2, pos=samples - 1, use="dot")
    return barge_joints(weights @ sea.measured[instants[:, None] + np.arange(1 - samples, 1)])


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
