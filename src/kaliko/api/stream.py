"""Forecasting from a live feed."""

import math
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch

from kaliko.api.inputs import as_samples
from kaliko.api.limits import check_sizes
from kaliko.api.prediction import Prediction, look_ahead, with_band
from kaliko.core.errors import KalikoError
from kaliko.core.forecaster import Array
from kaliko.kalman import fast
from kaliko.model.bank import tally
from kaliko.model.sensor import Sensor

if TYPE_CHECKING:
    from kaliko.api.model import Model

LEVEL_SLACK = 2.0  # how far, in its own scale, a drifting channel moves before its level is reset


class Stream:
    """A filter that takes one sample at a time, in constant memory. Made by `Model.stream`.

    The belief advances when a chunk is complete. In between, a forecast conditions on the samples
    of the open chunk and treats the rest of it as missing.
    """

    @torch.inference_mode()
    def __init__(self, model: "Model") -> None:
        self._model, self._method, self._scaling = model, model._method, model._about.scaling
        settings, bank = self._method.settings, self._method.bank
        self._process = bank.process(settings.members, rows=1)
        self._sensor = Sensor(bank.decoder, settings.uses_likelihood)
        self._chunk, self._span = settings.chunk, settings.span
        # The last context of samples, and then the open chunk.
        self._context = self._method.window.context
        self._samples = np.full((self._context + self._chunk, len(model.channels)), math.nan)
        self._restart(self._scaling.level(self._samples))

    def _restart(self, level: Array) -> None:
        self._level, self._open, self._complete = level, 0, 0
        self._predicted = fast.predict(self._process.prior, self._process)
        measurements = (self._context - self._span) // self._chunk + 1
        self._past: deque[torch.Tensor] = deque(maxlen=measurements)  # a tally for each

    @property
    def covariance(self) -> Array:
        """Of the latent state for the open chunk, as (member, latent, latent)."""
        return self._predicted.covariance.numpy().copy()

    def update(self, sample: Any) -> None:
        """Take the next sample: a value a channel, in order or by name. NaN or None is missing."""
        channels = self._model.channels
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
        scaled = self._scaling.apply(self._samples[end - self._span : end], self._level)
        measurement = self._method.normaliser(torch.from_numpy(scaled)).reshape(1, 1, -1)
        (reading,) = self._sensor.read(measurement)
        return fast.update(self._predicted, self._sensor.observe(self._predicted.mean, reading))

    @torch.inference_mode()
    def forecast(self, horizon: int | None = None, *, level: float = 0.9) -> Prediction:
        """The next `horizon` samples, with a band that holds the share `level` of them."""
        check_sizes(horizon=horizon)
        horizon = horizon or self._model.horizon
        if self._complete * self._chunk < self._span:  # not one whole measurement yet
            seen = self._samples[: self._context + self._open][None, -self._span :]
            mean, std = self._model._moments(seen, horizon, self._level)
            return with_band(mean[0], std[0], level)

        belief, past = self._predicted, torch.stack(list(self._past)).sum(0)
        if self._open:
            step = self._condition(len(self._samples))
            belief, past = step.filtered, past + tally([step])
        samples = self._open + horizon
        mean, std = look_ahead(self._method, self._process, belief, past, samples)
        base, active = self._level, self._scaling.active
        if not active.all():
            base = np.where(active, base, self._scaling.level(self._samples, base))
        mean, std = self._model._in_units(mean[0, self._open :], std[0, self._open :], base)
        return with_band(mean, std, level)


def _value_of(channel: str, sample: Mapping[Any, Any] | pd.Series) -> Any:
    """As in a frame, letter case matters only where it tells two names apart."""
    if channel in sample:
        return sample[channel]
    alike = [value for name, value in sample.items() if str(name).casefold() == channel.casefold()]
    if len(alike) != 1:
        raise KalikoError(f"the sample has no value for {channel!r}; pass NaN if it is missing")
    return alike[0]
