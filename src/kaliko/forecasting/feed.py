"""One predictor on a live feed: its last context, its level and noise, and its tracker."""

import math

import numpy as np
import torch

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.predictor import Outlook, Predictor
from kaliko.forecasting.trackers import Tracker
from kaliko.forecasting.trackers.extended import ExtendedTracker
from kaliko.forecasting.trackers.linear import LinearTracker
from kaliko.training.noise import rounded

WILD = 30.0  # standard deviations
LEVEL_SLACK = 2.0  # how far, in its own scale, a drifting channel moves before its level is reset


class Feed:
    """The last context is filtered again when the level or the sensor's noise has changed, and
    when a wild value has left it.
    """

    SAVED = ("recent", "level", "factors", "count", "silence", "calm", "tracker")

    def __init__(self, predictor: Predictor) -> None:
        self.predictor, self.scaling, method = predictor, predictor.about.scaling, predictor.method
        self.settings = method.settings
        linear = self.settings.decoder == "linear" and self.settings.n_delays == 1
        self.tracker: Tracker = LinearTracker(method) if linear else ExtendedTracker(method)
        self.recent = np.full((method.window.context, len(self.scaling.scale)), math.nan)
        self.level, self.factors = self.scaling.level(self.recent), torch.ones(method.channels)
        self.count = 0  # samples since the tracker started
        self.silence = len(self.recent)  # samples since the last value
        self.calm = len(self.recent) + 1  # and since the last wild one

    def update(self, sample: Array) -> None:
        self.recent[:-1], self.recent[-1] = self.recent[1:], sample
        self.count += 1
        self.silence = self.silence + 1 if np.isnan(sample).all() else 0
        chunk, context = self.settings.chunk, len(self.recent)
        last = self.recent[-chunk if self.settings.poses else -1 :]  # a pose may borrow from those
        normalised = self.predictor.normalised(last, self.level)[-1]
        # A model from before format 2, which has no baseline, keeps the forecasts that it gave.
        is_wild = self.predictor.about.linear is not None and (abs(normalised) > WILD).any()
        self.calm = 0 if is_wild else self.calm + 1
        at_end = self.count % chunk == 0
        if at_end and self.silence >= context:  # nothing is known, and the belief could only grow
            self.replay(0)
        elif (at_end and self._level_moved()) | self._noise_changed() | (self.calm == context):
            self.replay(min(self.count, context - -self.count % chunk))
        else:
            self.tracker.update(normalised)

    def interrupt(self) -> None:
        self.recent[:], self.silence = math.nan, len(self.recent)
        self.replay(0)

    def under(self, predictor: Predictor) -> "Feed":
        """The same feed so far, for another predictor of the same channels."""
        feed = Feed(predictor)
        kept = min(len(feed.recent), len(self.recent))
        feed.recent[-kept:], feed.silence, feed.calm = self.recent[-kept:], self.silence, self.calm
        feed.level = feed.scaling.level(feed.recent)
        feed.replay(min(self.count, kept))
        return feed

    def _level_moved(self) -> bool:
        if not any(self.scaling.drifting):
            return False
        level = self.scaling.level(self.recent, self.level)
        slack = LEVEL_SLACK * np.array(self.scaling.scale)
        if moved := bool((abs(level - self.level) > slack)[..., self.scaling.active].any()):
            self.level = level
        return moved

    def _noise_changed(self) -> bool:
        """Looked at once a chunk; after the first context, in its middle, which has less work.

        From then on it must be well past halfway to the next factor, or it would flicker.
        """
        chunk, starting = self.settings.chunk, self.count <= len(self.recent)
        if not self.settings.infer_noise or self.count % chunk != (0 if starting else chunk // 2):
            return False
        context = torch.from_numpy(self.predictor.normalised(self.recent, self.level))
        (factors,) = self.predictor.method.noise_factors(context[None])
        octaves = float((factors / self.factors).log2().abs().max())
        if changed := octaves > (0.5 if starting else 0.8):
            self.factors = rounded(factors)
        return changed

    def replay(self, samples: int) -> None:
        """Filter this many of the latest samples from the prior."""
        self.tracker.restart(self.factors)
        self.count = samples
        normalised = self.predictor.normalised(self.recent, self.level)
        for sample in normalised[len(normalised) - samples :]:
            self.tracker.update(sample)

    def outlook(self, horizon: int, inputs: Array | None = None) -> Outlook:
        """As (sample, channel). `inputs` are as in `Predictor.after`, for one window."""
        predictor, level, active = self.predictor, self.level, self.scaling.active
        if self.count < self.settings.span or not predictor.about.calibration:
            seen = self.recent[-max(self.count, self.settings.span) :]
            return predictor.after_one(seen, horizon, level, inputs)
        if not active.all():
            level = np.where(active, level, self.scaling.level(self.recent, level))
        if not predictor.about.inputs:
            ahead = self.tracker.moments(horizon)
        else:
            known = None if inputs is None else inputs[None]
            given = (self.tracker.present(), horizon, known, self.recent[None], level)
            ahead = [part[0] for part in predictor.ahead(*given)]
        return predictor.in_units(ahead, self.recent, level)
