"""KALIKO as a forecasting method."""

import math

import torch
from torch import Tensor

from kaliko.core.settings import Window
from kaliko.data.windows import Windows
from kaliko.kalman import fast
from kaliko.model import losses
from kaliko.model.bank import Bank, Pass
from kaliko.model.sensor import to_measurements
from kaliko.model.settings import ModelSettings
from kaliko.model.start import subspace_start
from kaliko.training.method import Method


class KalmanKoopman(Method):
    """Linear latent dynamics and a decoder, with a Kalman filter in place of an encoder."""

    settings_type = ModelSettings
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

    def filter(self, samples: Tensor) -> Pass:
        """Filter normalised samples (batch, sample, channel), from the first one on."""
        return self.bank.filter(to_measurements(samples, self.settings))

    def loss(self, windows: Tensor) -> Tensor:
        settings, bank, context = self.settings, self.bank, self.window.context
        measurements = to_measurements(windows, settings)
        run = bank.filter(measurements)
        seen = (context - settings.span) // settings.chunk + 1
        future = windows[:, context:]
        terms = [
            (settings.filter_weight, losses.filtering, (measurements,)),
            (settings.replay_weight, losses.replay, (measurements,)),
            (settings.forecast_weight, losses.forecast, (seen, future)),
            (settings.likelihood_weight, losses.negative_log_likelihood, (measurements,)),
        ]
        return torch.stack([w * term(bank, run, *args) for w, term, args in terms if w]).sum()

    def _filter_context(self, context: Tensor) -> Pass:
        """Pad with missing samples in front, so that the last measurement ends with the context."""
        length, chunk = context.shape[1], self.settings.chunk
        padding = max(self.settings.span - length, -length % chunk)
        return self.filter(torch.nn.functional.pad(context, (0, 0, padding, 0), value=math.nan))

    def _samples(self, values: Tensor, horizon: int) -> Tensor:
        return values.unflatten(1, (-1, self.channels))[:, :horizon]

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        run, steps = self._filter_context(context), math.ceil(horizon / self.settings.chunk)
        return self._samples(self.bank.forecast(run, len(run.steps), steps), horizon)

    def moments(self, context: Tensor, horizon: int, measured: bool) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation of the future signal, or of its noisy measurements."""
        run = self._filter_context(context)
        beliefs = [run.steps[-1].filtered]
        for _ in range(math.ceil(horizon / self.settings.chunk)):
            beliefs.append(fast.predict(beliefs[-1], run.process))
        weights = self.bank.weights(run.log_likelihoods())
        mean, variance = self.bank.moments(beliefs[1:], weights, measured)
        return self._samples(mean, horizon), self._samples(variance.sqrt(), horizon)
