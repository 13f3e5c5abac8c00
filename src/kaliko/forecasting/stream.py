"""Forecasting from a live feed."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.limits import check_sizes
from kaliko.forecasting.prediction import Prediction, with_band
from kaliko.forecasting.predictor import Predictor
from kaliko.kalman import fast
from kaliko.logs.names import find_name
from kaliko.logs.sources import as_samples
from kaliko.model.sensor import Sensor
from kaliko.model.tally import Tally, tally, total

LEVEL_SLACK = 2.0  # how far, in its own scale, a drifting channel moves before its level is reset


class Stream:
    """A filter that takes one sample at a time, in constant memory. Made by `Model.stream`.

    The belief advances when a chunk is complete. In between, a forecast conditions on the samples
    of the open chunk and treats the rest of it as missing.
    """

    @torch.inference_mode()
    def __init__(self, predictor: Predictor) -> None:
        self._predictor, self._about = predictor, predictor.about
        self._scaling = predictor.about.scaling
        settings, bank = predictor.method.settings, predictor.method.bank
        self._process = bank.process(settings.members, rows=1)
        self._sensor = Sensor(bank.decoder, settings.uses_likelihood)
        self._chunk, self._span = settings.chunk, settings.span
        # The last context of samples, and then the open chunk.
        self._context = predictor.method.window.context
        self._samples = np.full((self._context + self._chunk, len(self._about.channels)), math.nan)
        self._restart(self._scaling.level(self._samples))

    def _restart(self, level: Array) -> None:
        self._level, self._open, self._complete = level, 0, 0
        self._predicted = fast.predict(self._process.prior, self._process)
        measurements = (self._context - self._span) // self._chunk + 1
        self._past: deque[Tally] = deque(maxlen=measurements)

    @property
    def covariance(self) -> Array:
        """Of the latent state for the open chunk, as (member, latent, latent)."""
        return self._predicted.covariance.numpy().copy()

    def update(self, sample: Any) -> None:
        """Take the next sample: a value a channel, in order or by name. NaN or None is missing."""
        channels = self._about.channels
        if isinstance(sample, Mapping | pd.Series):
            sample = [_value_of(name, sample) for name in channels]
        values = np.full(len(channels), math.nan) if sample is None else as_samples(sample)
        if values.size != len(channels):
            raise KalikoError(f"expected a sample of {len(channels)} values, got {values.size}")
        self._samples[self._context + self._open] = values.ravel()
        self._open += 1
        if self._open == self._chunk:
            self._close_chunk()

    @torch.inference_mode()
    def _close_chunk(self) -> None:
        recent = self._samples[self._chunk :]
        level = self._scaling.level(recent, self._level)
        slack = LEVEL_SLACK * np.array(self._scaling.scale)
        if np.isnan(recent).all():  # nothing is known any more, and the belief could only grow
            self._restart(self._level)
        elif (abs(level - self._level) > slack)[..., self._scaling.active].any():
            chunks = min(self._complete + 1, self._context // self._chunk)
            self._restart(level)
            for back in reversed(range(chunks)):
                self._advance(len(self._samples) - back * self._chunk)
        else:
            self._advance(len(self._samples))
        self._samples[: self._context] = recent
        self._samples[self._context :], self._open = math.nan, 0

    def _advance(self, end: int) -> None:
        self._complete += 1
        if self._complete * self._chunk >= self._span:
            step = self._condition(end)
            self._predicted = fast.predict(step.filtered, self._process)
            self._past.append(tally([step]))

    def _condition(self, end: int) -> fast.Step:
        """Update the belief with the measurement that ends at this place in the samples."""
        samples = self._predictor.normalised(self._samples[end - self._span : end], self._level)
        (reading,) = self._sensor.read(samples.reshape(1, 1, -1))
        return fast.update(self._predicted, self._sensor.observe(self._predicted.mean, reading))

    @torch.inference_mode()
    def forecast(self, horizon: int | None = None, *, level: float = 0.9) -> Prediction:
        """The next `horizon` samples, with a band that holds the share `level` of them."""
        check_sizes(horizon=horizon)
        horizon = horizon or self._about.window.horizon
        if self._complete * self._chunk < self._span:  # not one whole measurement yet
            seen = self._samples[: self._context + self._open][None, -self._span :]
            mean, std = self._predictor.after(seen, horizon, self._level)
            return with_band(mean[0], std[0], level)

        belief, past = self._predicted, list(self._past)
        if self._open:
            step = self._condition(len(self._samples))
            belief, past = step.filtered, [*past, tally([step])]
        base, active = self._level, self._scaling.active
        if not active.all():
            base = np.where(active, base, self._scaling.level(self._samples, base))
        samples = self._open + horizon
        mean, std = self._predictor.look_ahead(self._process, belief, total(past), samples, base)
        return with_band(mean[0, self._open :], std[0, self._open :], level)


def _value_of(channel: str, sample: Mapping[Any, Any] | pd.Series) -> Any:
    names = list(sample.keys())
    if (place := find_name(channel, names)) is None:
        raise KalikoError(f"the sample has no value for {channel!r}; pass NaN if it is missing")
    return sample[names[place]]
