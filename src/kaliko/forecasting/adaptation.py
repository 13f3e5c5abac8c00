"""A stream that learns: the model that it was given, against the one that it has learned since."""

import math

import numpy as np
from scipy.special import ndtri

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.cleaning import SHORT_GAP
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.learner import Learner
from kaliko.forecasting.predictor import Outlook, Predictor
from kaliko.forecasting.threads import single_threaded

BLOCK = 256  # samples from one new model to the next
LEAST_STRIDE = 8  # samples between the forecasts that are scored
FORGETTING = 0.01  # of the lead, at each of those
BAND_STEP = 0.03  # of a band factor's logarithm, times its miss in coverage
WIDEST_CORRECTION = math.log(10)


class Adaptation:
    """Both models forecast all the time, and the one that has lately been better is in use.

    So on a steady sea nothing is lost, and whatever goes wrong in learning is not served. The work
    of a new model is spread over several samples.
    """

    SAVED = ("block", "taken", "lead", "log_factors", "futures", "forecasts", "learner")

    def __init__(self, fixed: Feed, memory: int | None) -> None:
        about = fixed.predictor.about
        self.feeds, self.learner = [fixed], Learner(about, memory)
        self.offered: Predictor | None = None
        channels, self.taken = len(about.channels), 0
        self.block = np.full((self.learner.order + BLOCK, channels), math.nan)
        self.lead = 0.0  # of the learned model, from −1 to 1
        self.log_factors = np.zeros((2, channels))  # on each model's band
        self.horizon = min(about.window.horizon, fixed.predictor.method.window.horizon)
        self.stride = max(self.horizon, LEAST_STRIDE)
        self.futures = np.full((self.stride, channels), math.nan)
        self.forecasts = np.full((2, 2, self.horizon, channels), math.nan)  # model, (mean, std), …

    @property
    def in_use(self) -> int:
        return int(self.lead > 0)

    @property
    def feed(self) -> Feed:
        return self.feeds[self.in_use]

    def update(self, sample: Array) -> None:
        for feed in self.feeds:
            feed.update(sample)
        self.block[self.learner.order + self.taken % BLOCK] = sample
        self.futures[self.taken % self.stride] = sample
        self.taken += 1
        if self.taken % self.stride == 0:
            self._score()
            for number, feed in enumerate(self.feeds):
                known = feed.silence == 0 and feed.count >= feed.settings.span
                self.forecasts[number] = feed.outlook(self.horizon) if known else math.nan
        if self.taken % BLOCK > len(self.learner.memories) + 2:
            return
        try:
            with single_threaded():
                self._learn()
        except np.linalg.LinAlgError:  # garbage has got into the sums
            self.learner.forget()

    def interrupt(self) -> None:
        """What comes next does not continue what came before."""
        for feed in self.feeds:
            feed.interrupt()
        # Too long a gap to be bridged, so no row spans the break.
        gap = max(self.learner.order + self.taken % BLOCK - SHORT_GAP - 1, 0)
        self.block[gap:], self.forecasts[:] = math.nan, math.nan

    def _learn(self) -> None:
        fits = len(self.learner.memories)
        if (phase := self.taken % BLOCK) == 0:
            block, self.block = self.block, np.roll(self.block, -BLOCK, axis=0)
            self.learner.take(block, seed=self.taken)
        elif phase <= fits:
            self.learner.fit(phase - 1)
        elif phase == fits + 1:
            self.offered = self.learner.offer()
        elif self.offered is not None:
            self.feeds[1:], self.offered = [self.feeds[0].under(self.offered)], None

    def _score(self) -> None:
        """Each forecast moves the lead and the bands by a bounded amount, so a spike cannot."""
        about, (means, stds) = self.feeds[0].predictor.about, self.forecasts.swapaxes(0, 1)
        errors = abs(means - self.futures[: self.horizon])  # (model, sample, channel)
        known = np.isfinite(errors) & (stds > 0) & (self.futures != self.futures[0]).any(0)  # moves
        outside = errors > ndtri(0.95) * stds * np.exp(self.log_factors)[:, None]
        miss = ((outside - 0.1) * known).sum(1) / self.horizon
        widest = WIDEST_CORRECTION
        self.log_factors = np.clip(self.log_factors + BAND_STEP * miss, -widest, widest)
        compared = known.all(0) & about.outputs
        fixed, learned = np.square((errors / np.where(compared, about.std, 1))[:, compared]).sum(1)
        if fixed + learned > 0:
            self.lead += FORGETTING * ((fixed - learned) / (fixed + learned) - self.lead)

    def outlook(self, horizon: int, inputs: Array | None = None) -> Outlook:
        mean, std = self.feed.outlook(horizon, inputs)
        return Outlook(mean, std * np.exp(self.log_factors[self.in_use]))

    def predictor(self) -> Predictor:
        """The model in use, with its band as it is now."""
        present = self.feed.predictor
        if not present.about.calibration:
            return present
        factors = present.about.calibration * np.exp(self.log_factors[self.in_use])
        about = present.about.model_copy(update={"calibration": tuple(factors.tolist())})
        return Predictor(present.method, about)
