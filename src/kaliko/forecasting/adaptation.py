"""A stream that learns: the model that it was given, against the one that it has learned since."""

import math

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, Part, SavedState
from kaliko.conventions.threads import one_thread
from kaliko.engine import LearnerSetup
from kaliko.forecasting.calibration import steered
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.tracker import Tracker

BLOCK = 256  # samples at the working rate, from one new model to the next
BREAK = 3  # missing ones, which are too many for a learner to bridge
LEAST_STRIDE = 8  # samples between the forecasts that are scored
FORGETTING = 0.01  # of the lead, at each scored forecast
STEERING_STEP = 0.03  # at each scored forecast, for a band that uses no trials


class Adaptation:
    """Both models forecast all the time, and the one that has lately been better is in use.

    So on a steady sea nothing is lost, and whatever goes wrong in learning is not served. The work
    of a new model is spread over several samples.
    """

    class State(SavedState):
        block: ArrayName
        taken: int
        lead: float
        futures: ArrayName
        forecasts: ArrayName
        learner: Part

    def __init__(self, fixed: Predictor, memory: int | None) -> None:
        self.fixed = fixed
        metadata = fixed.metadata
        setup = LearnerSetup(
            metadata.window, metadata.scaling.is_drifting, metadata.is_input, memory
        )
        self.learner = fixed.engine.learner(setup)
        self.offered: Predictor | None = None
        self.taken = 0  # samples
        self.every = BLOCK * metadata.decimation
        channels = len(metadata.channels)
        self.block = np.full((self.learner.order + self.every, channels), math.nan)
        self.lead = 0.0  # how far the learned model is ahead of the fixed one, from −1 to 1
        self.horizon = min(metadata.window.horizon, fixed.engine.window.horizon)
        self.stride = max(self.horizon, LEAST_STRIDE)
        self.futures = np.full((self.stride, channels), math.nan)
        self.forecasts = np.full((2, 2, self.horizon, channels), math.nan)  # model, (mean, std), …

    def update(self, latest: Array, trackers: list[Tracker]) -> None:
        """Take the sample that ends `latest`, after the trackers have.

        An earlier value that has since been found frozen is dropped. A newly learned tracker
        becomes the second of the `trackers`.
        """
        end = self.learner.order + self.taken % self.every + 1
        if len(latest) > 1:
            self.block[:end][-len(latest) :][np.isnan(latest[-end:])] = math.nan
        self.block[end - 1] = self.futures[self.taken % self.stride] = latest[-1]
        self.taken += 1
        if self.taken % self.stride == 0:
            self._score(trackers)
        if self.taken % self.every > self.learner.phases + 2:
            return
        try:
            with one_thread():
                self._learn(trackers)
        except np.linalg.LinAlgError:  # garbage has got into the sums
            self.learner.forget()

    def interrupt(self) -> None:
        end = self.learner.order + self.taken % self.every
        self.block[max(end - BREAK * self.fixed.metadata.decimation, 0) :] = math.nan
        self.forecasts[:] = math.nan

    def discard(self) -> None:
        """Drop the samples that wait to be learned, since a fault begins before it shows."""
        self.block[:] = self.forecasts[:] = math.nan

    def _learn(self, trackers: list[Tracker]) -> None:
        """Do this sample's share of the work: take a block, fit, make an offer, or track it."""
        scaling = self.fixed.metadata.scaling
        phase = self.taken % self.every
        if phase == 0:
            block, self.block = self.block, np.roll(self.block, -self.every, axis=0)
            self.learner.take(scaling.apply(block), seed=self.taken)
        elif phase <= self.learner.phases:
            self.learner.fit(phase - 1)
        elif phase == self.learner.phases + 1:
            learned = self.learner.offer()
            self.offered = learned and self.fixed.relearned(learned)
        elif self.offered is not None:
            tracker = trackers[0].under(self.offered)
            if len(trackers) > 1:
                tracker.steer(trackers[1].steering)
            trackers[1:] = [tracker]
            self.offered = None

    def _score(self, trackers: list[Tracker]) -> None:
        """Score the last forecasts and make the next. Each moves the lead by a bounded amount."""
        metadata = self.fixed.metadata
        means, stds = self.forecasts.swapaxes(0, 1)
        errors = abs(means - self.futures[: self.horizon])  # (model, sample, channel)
        moves = (self.futures != self.futures[0]).any(0)
        known = np.isfinite(errors) & (stds > 0) & moves
        compared = known.all(0) & metadata.outputs
        standardised = errors / np.where(compared, metadata.std, 1)
        fixed, learned = np.square(standardised[:, compared]).sum(1)
        if fixed + learned > 0:
            self.lead += FORGETTING * ((fixed - learned) / (fixed + learned) - self.lead)
        relative = (errors / np.where(known, stds, math.nan))[..., metadata.scaling.active]
        for number, tracker in enumerate(trackers):
            if not self.fixed.calibration.uses_trials:
                tracker.steer(steered(tracker.steering, relative[number], STEERING_STEP))
            if tracker.silence == 0 and tracker.count >= tracker.engine.least_context:
                self.forecasts[number] = tracker.forecast(self.horizon).outlook
            else:
                self.forecasts[number] = math.nan
