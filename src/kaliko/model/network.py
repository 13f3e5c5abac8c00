"""KALIKO as a forecasting method."""

import math
from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor

from kaliko.conventions.settings import Window
from kaliko.kalman import fast
from kaliko.model import losses
from kaliko.model.bank import Bank, Pass
from kaliko.model.sensor import to_measurements
from kaliko.model.settings import ModelSettings
from kaliko.model.start import subspace_start
from kaliko.model.tally import tally
from kaliko.training.method import Method
from kaliko.training.windows import Windows


class KalmanKoopman(Method):
    """Linear latent dynamics and a decoder, with a Kalman filter in place of an encoder."""

    settings_type = ModelSettings
    takes_missing = True
    settings: ModelSettings

    def __init__(self, settings: ModelSettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        self.bank = Bank(settings, channels)
        if settings.uses_likelihood or settings.subspace_start:
            self.double()  # both take R down to the sensor's noise, which float32 cannot resolve

    def start(self, train: Windows, validation: Windows) -> None:
        if self.settings.subspace_start:
            subspace_start(self.bank, train, self.normaliser, self.window.context)

    def update_normaliser(self, windows: Tensor) -> None:
        if not self.settings.subspace_start:  # the start holds only for the scale it was fitted on
            super().update_normaliser(windows)

    def filter(self, samples: Tensor, pad: Literal["before", "after"] = "after") -> Pass:
        """Filter normalised samples (window, sample, channel).

        They are padded with missing samples to whole measurements. A context is padded before its
        start, so that the last measurement ends on its last sample.
        """
        length, settings = samples.shape[1], self.settings
        extra = max(settings.span - length, -length % settings.chunk)
        padding = (0, 0, extra, 0) if pad == "before" else (0, 0, 0, extra)
        padded = torch.nn.functional.pad(samples, padding, value=math.nan)
        return self.bank.filter(to_measurements(padded, settings))

    def join(self, measurements: Tensor) -> Tensor:
        """(..., step, n) → (..., sample, channel); a chunk is the mean of its n_z decodings."""
        delays = self.settings.n_delays
        chunks = measurements.unflatten(-1, (delays, -1)).unbind(-2)
        pad = torch.nn.functional.pad
        shifted = [pad(c, (0, 0, i, delays - 1 - i), value=math.nan) for i, c in enumerate(chunks)]
        return torch.stack(shifted).nanmean(0).flatten(-2).unflatten(-1, (-1, self.channels))

    def loss(self, windows: Tensor) -> Tensor:
        settings, bank, context = self.settings, self.bank, self.window.context
        measurements = to_measurements(windows, settings)
        if bank.decoder.blocks and not (settings.uses_likelihood or settings.forecast_weight):
            return losses.published(bank, measurements)
        run = bank.filter(measurements)
        seen = (context - settings.span) // settings.chunk + 1
        future = windows[:, context:]
        terms: list[tuple[float, Callable[..., Tensor], tuple[object, ...]]] = [
            (settings.filter_weight, losses.filtering, (measurements,)),
            (settings.replay_weight, losses.replay, (measurements,)),
            (settings.forecast_weight, losses.forecast, (seen, future)),
            (settings.likelihood_weight, losses.negative_log_likelihood, (measurements,)),
        ]
        return torch.stack([w * term(bank, run, *args) for w, term, args in terms if w]).sum()

    def _samples(self, values: Tensor, horizon: int) -> Tensor:
        return values.unflatten(1, (-1, self.channels))[:, :horizon]

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        run, steps = self.filter(context, pad="before"), math.ceil(horizon / self.settings.chunk)
        return self._samples(self.bank.forecast(run, len(run.steps), steps), horizon)

    def moments(self, context: Tensor, horizon: int, measured: bool) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation of the future signal, or of its noisy measurements."""
        run = self.filter(context, pad="before")
        beliefs = [run.steps[-1].filtered]
        for _ in range(math.ceil(horizon / self.settings.chunk)):
            beliefs.append(fast.predict(beliefs[-1], run.process))
        mean, variance = self.bank.moments(beliefs[1:], tally(run.steps), measured)
        return self._samples(mean, horizon), self._samples(variance.sqrt(), horizon)
