"""One predictor following a feed: its last context, its level, its belief and its recent errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, Part, SavedState
from kaliko.engine import Future, Origin
from kaliko.forecasting.calibration import recent_scale, steered
from kaliko.forecasting.predictor import Outlook, Predictor

LEVEL_SLACK = 2.0  # how far, in its own scale, a drifting channel moves before its level is reset
STEERING_RATE = 0.004  # for each sample at the working rate


class Estimate(NamedTuple):
    """A forecast of one window: the engine's future, and what puts it in the user's units."""

    future: Future
    scaled_std: Array  # calibrated, as (step, channel)
    level: Array
    predictor: Predictor

    @property
    def outlook(self) -> Outlook:
        restore = self.predictor.metadata.scaling.restore
        return Outlook(restore(self.future.mean[0]) + self.level, restore(self.scaled_std))


class Tracker:
    """A tracker takes one sample at a time, in the user's units and with continuous angles.

    Beyond the first context, the tracker also steers its band, slowly, until that holds 90%.
    """

    class State(SavedState):
        context: ArrayName
        level: ArrayName
        count: int
        silence: int
        belief: Part
        waiting: list[tuple[Part, ArrayName]]
        errors: ArrayName
        scale: ArrayName
        steering: ArrayName

    def __init__(self, predictor: Predictor) -> None:
        self.predictor = predictor
        self.engine = predictor.engine
        self.scaling = predictor.metadata.scaling
        self.context = np.full((self.engine.window.context, len(self.scaling.scale)), math.nan)
        self.level = self.scaling.level(self.context)
        self.silence = len(self.context)  # samples since the last value
        self.steering = np.zeros_like(predictor.calibration.factors)  # the log of the band's factor
        self.steers = True  # but not by samples that are suspect
        self._drifts = any(self.scaling.drifting)
        self.refilter(0)

    def refilter(self, samples: int) -> None:
        """Start again from the prior, and take this many of the latest samples."""
        trials = self.predictor.trials
        kinds, channels = self.steering.shape
        self.belief = self.engine.start()
        self.count = 0  # the samples that the belief has taken
        self.errors = np.full((trials.number, kinds, len(trials.leads), channels), math.nan)
        self.scale = recent_scale(self.errors, trials.stride)
        # The belief and the scale at the origin of each trial that has not ended, in a ring.
        overlapping = math.ceil(trials.length / trials.every)
        self.waiting: list[Any] = [[self.belief, self.scale]] * overlapping
        self._misfit: tuple[float, int] | None = None
        self._widening: tuple[tuple[int, int], Array] | None = None
        for end in range(len(self.context) - samples, len(self.context)):
            self._take(self.context[: end + 1])

    def update(self, sample: Array) -> None:
        self.context = np.concatenate([self.context[1:], sample[None]])
        is_empty = math.isnan(sample[0]) and np.isnan(sample).all()  # the first test is quicker
        self.silence = self.silence + 1 if is_empty else 0
        ends_chunk = (self.count + 1) % self.engine.chunk == 0
        if ends_chunk and self.silence >= len(self.context):  # the belief could only grow wider
            self.refilter(0)
        elif ends_chunk and self._drifts and self._follow_level():
            self.refilter(min(self.count + 1, len(self.context)))
        else:
            self._take(self.context)

    def review(self, samples: Array) -> None:
        """Take a record's end at once. That gives the context and the misfit, but no belief."""
        latest = samples[None, -len(self.context) :]
        self.context[-len(samples) :] = latest[0]
        scaled = self.scaling.apply(latest, self.scaling.level(latest))
        _, (self.scale,) = self.predictor.filter(scaled)

    def revise(self, latest: Array) -> None:
        """Take a new sample, which ends `latest`, and new values for the samples before it."""
        self.context = np.concatenate([self.context[1:], latest[-1:]])
        self.context[-len(latest) :] = latest[-len(self.context) :]
        present = np.flatnonzero(np.isfinite(self.context).any(1))
        self.silence = len(self.context) - 1 - int(present.max(initial=-1))
        self.level = self.scaling.level(self.context, self.level)
        self.refilter(min(self.count + 1, len(self.context)))

    def extended(self, latest: Array, length: int) -> Array:
        """Return a copy of the newest samples, with earlier ones in front up to this length."""
        end = len(self.context) + 1  # `latest` ends one sample after the context
        return np.concatenate([self.context[end - length : end - len(latest)], latest])

    def innovations(self, sample: Array) -> tuple[Array, Array]:
        """Return the errors of the last forecast of this sample, and their usual size."""
        mean, std = self.belief.expected
        return self.scaling.apply(sample, self.level[0]) - mean, std * self.predictor.usual_step

    @property
    def misfit(self) -> tuple[float, int]:
        """The largest recent errors of an output in units of the usual ones, and its place."""
        if self._misfit is None:
            sizes = self.scale.mean(1).max(0) * ~self.predictor.metadata.is_input
            self._misfit = float(sizes.max()), int(sizes.argmax())
        return self._misfit

    def interrupt(self) -> None:
        self.context = np.full_like(self.context, math.nan)
        self.silence = len(self.context)
        self.refilter(0)

    def under(self, predictor: Predictor) -> "Tracker":
        """Return a tracker of the same feed so far, for another predictor of the same channels."""
        other = Tracker(predictor)
        kept = min(len(other.context), len(self.context))
        other.context[-kept:] = self.context[-kept:]
        other.silence = self.silence
        other.level = other.scaling.level(other.context)
        other.refilter(min(self.count, kept))
        return other

    def _take(self, context: Array) -> None:
        """Filter the context's last sample, and finish or begin a trial if one is due."""
        self.belief = self.belief.after(self.scaling.apply(context[-1], self.level[0]))
        self.count += 1
        first, every, length, *_ = self.predictor.trials
        number, phase = divmod(self.count - first - length, every)
        if phase == 0 and number >= 0:
            future = self.scaling.apply(context[None, -length:], self.level)
            origin, scale = self.waiting[number % len(self.waiting)]
            self._finish_trial(origin, scale, future)
        number, phase = divmod(self.count - first, every)
        if phase == 0 and number >= 0:
            self.waiting[number % len(self.waiting)] = [self.belief, self.scale]

    def _finish_trial(self, origin: Origin, scale: Array, future: Array) -> None:
        predictor, trials = self.predictor, self.predictor.trials
        (errors,) = predictor.trial(origin, future)
        if self.steers and predictor.calibration.uses_trials and self.count > len(self.context):
            factors = predictor.calibration.corrections * np.exp(self.steering)
            band = scale[:, :: trials.stride] * factors[:, None]
            step = STEERING_RATE * trials.every / trials.stride
            self.steering = steered(self.steering, errors / band, step)
        self.errors = np.concatenate([self.errors[1:], errors[None]])
        self.scale = recent_scale(self.errors, trials.stride)
        self._widening = self._misfit = None

    def steer(self, steering: Array) -> None:
        self.steering = steering
        self._widening = None

    def _follow_level(self) -> bool:
        """Reset the level if a drifting channel has moved far from it, and say whether it has."""
        slack, drifting = LEVEL_SLACK * self.scaling.units, self.scaling.is_drifting
        mean = np.add.reduce(self.context) / len(self.context)
        if (abs(mean - self.level)[0, self.scaling.columns] <= slack)[drifting].all():
            return False
        level = self.scaling.level(self.context, self.level)  # which allows for gaps
        moved = bool((abs(level - self.level)[0, self.scaling.columns] > slack).any())
        if moved:
            self.level = level
        return moved

    def forecast(self, horizon: int, inputs: Array | None = None) -> Estimate:
        """`inputs` (step, channel) has NaN for every future value that is not known."""
        unseen = self.silence if self.silence < len(self.context) else 0
        leads = horizon, unseen
        if self._widening is None or self._widening[0] != leads:
            widening = self.predictor.widening(*leads, self.scale) * np.exp(self.steering)[:, None]
            self._widening = leads, widening
        origin: Origin = self.belief
        level, few = self.level, self.engine.least_context
        if self._drifts and self.count < few:  # it is too soon to have a level
            latest = self.context[-few:]
            level = self.scaling.level(latest, level)
            (origin,) = self.engine.filter(self.scaling.apply(latest[None], level), [few])
        known = None if inputs is None else self.scaling.apply(inputs[None], level)
        future, std = self.predictor.forecast(origin, known, self._widening[1])
        if not isinstance(self.scaling.columns, slice):  # a constant channel follows its last value
            level = np.where(self.scaling.active, level, self.scaling.level(self.context, level))
        return Estimate(future, std[0], level, self.predictor)
