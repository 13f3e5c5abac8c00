"""KALIKO as a forecasting method."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.settings import Window
from kaliko.network.kalman import fast
from kaliko.network.model import losses
from kaliko.network.model.bank import Bank, Pass
from kaliko.network.model.cached_gains import CachedGains
from kaliko.network.model.future import Future, Present
from kaliko.network.model.innovations import innovation_statistics
from kaliko.network.model.sensor import to_measurements
from kaliko.network.model.settings import ModelSettings
from kaliko.network.training.method import Method
from kaliko.network.training.noise import alike, noise_factors
from kaliko.numerics.coverage import band_factors
from kaliko.numerics.windows import Windows

MOST_FILTERS = 8192  # members × windows in a batch of forecasts
MOST_GAPPY = 512  # of those, if each has covariances of its own
CALIBRATION_WINDOWS = 1000


class KalmanKoopman(Method):
    """Linear latent dynamics and a decoder, with a Kalman filter in place of an encoder."""

    settings_type = ModelSettings
    takes_missing = True
    settings: ModelSettings

    def __init__(self, settings: ModelSettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        self.bank = Bank(settings, channels)
        self._gains: CachedGains | None = None
        self.forecast_batch = min(self.forecast_batch, math.ceil(MOST_FILTERS / settings.members))
        if settings.uses_likelihood or settings.subspace_start:
            self.double()  # both take R down to the sensor's noise, which float32 cannot resolve

    def __getstate__(self) -> dict[str, Any]:
        """A copy finds its gains again, since the kept ones refer to this model's weights."""
        return self.__dict__ | {"_gains": None}

    def update_normaliser(self, windows: Tensor) -> None:
        if not self.settings.subspace_start:  # the start holds only for the scale it was fitted on
            super().update_normaliser(windows)

    def filter(self, samples: Tensor) -> Pass:
        """Filter normalised samples (window, sample, channel)."""
        return self.bank.filter(self._measurements(samples, "after"))

    def _measurements(self, samples: Tensor, pad: Literal["before", "after"]) -> Tensor:
        """The samples are padded with missing ones to whole measurements.

        A context is padded before its start, so that the last measurement ends on its last sample.
        """
        length, settings = samples.shape[1], self.settings
        extra = max(settings.span - length, -length % settings.chunk)
        padding = (0, 0, extra, 0) if pad == "before" else (0, 0, 0, extra)
        padded = torch.nn.functional.pad(samples, padding, value=math.nan)
        return to_measurements(padded, settings)

    def _filter_context(self, context: Tensor, factors: Tensor | None) -> Pass:
        """Filter with `factors` on R. A linear filter keeps its gains for the next windows."""
        bank, measurements = self.bank, self._measurements(context, "before")
        if bank.decoder.blocks or measurements.isnan().any() or torch.is_grad_enabled():
            return bank.filter(measurements, factors)
        gains = self._gains
        if gains is None or not gains.serves(bank, measurements, factors):
            gains = self._gains = CachedGains(bank, measurements, factors)
        return gains.filter(measurements)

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

    def _passes(self, contexts: Tensor) -> Iterator[tuple[Tensor, Tensor | None]]:
        """The numbers of the normalised contexts to filter together, and their factors on R."""
        groups: Sequence[tuple[Tensor, Tensor | None]]
        groups = [(torch.arange(len(contexts), device=contexts.device), None)]
        if self.settings.infer_noise:
            groups = alike(self.noise_factors(contexts))
        for windows, factors in groups:
            gappy = contexts[windows].isnan().any()
            size = math.ceil(MOST_GAPPY / self.settings.members) if gappy else len(windows)
            yield from ((some, factors) for some in windows.split(size))

    def noise_factors(self, contexts: Tensor) -> Tensor:
        return noise_factors(contexts, self.bank.decoder.noise[0].view(-1, self.channels).mean(0))

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        steps = math.ceil(horizon / self.settings.chunk)
        mean = context.new_empty(len(context), horizon, self.channels)
        for windows, factors in self._passes(context):
            run = self._filter_context(context[windows], factors)
            mean[windows] = self._samples(self.bank.forecast(run, len(run.steps), steps), horizon)
        return mean

    @property
    def trusted_steps(self) -> int:
        return self.window.length // self.settings.chunk - 1

    def future(self, present: Present, horizon: int, known: Tensor | None = None) -> Future:
        return Future(self.bank, present, horizon, self.trusted_steps, known)

    def presents(self, context: Tensor) -> Iterator[tuple[Tensor, Present]]:
        """After normalised contexts: the numbers of some of them, and where their filter stands."""
        for windows, factors in self._passes(context):
            run = self._filter_context(context[windows], factors)
            belief = fast.predict(run.steps[-1].filtered, run.process)
            yield windows, Present(run.process, belief, innovation_statistics(run.steps), factors)

    def moments(self, context: Tensor, horizon: int, measured: bool) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation of the future signal, or of its noisy measurements."""
        mean, variance = (context.new_empty(len(context), horizon, self.channels) for _ in "mv")
        for windows, present in self.presents(context):
            mean[windows], variance[windows], _ = self.future(present, horizon).moments(measured)
        return mean, variance.sqrt()

    @torch.no_grad()
    def band_factors(self, validation: Windows) -> tuple[float, ...]:
        windows = torch.from_numpy(validation[validation.spread(CALIBRATION_WINDOWS)])
        errors, stds = [], []
        for batch in self.normaliser(windows.to(self.normaliser.mean)).split(self.forecast_batch):
            context, future = batch.tensor_split([self.window.context], dim=1)
            mean, std = self.moments(context, self.window.horizon, measured=True)
            errors.append((future - mean).numpy())
            stds.append(std.numpy())
        return band_factors(np.concatenate(errors), np.concatenate(stds))
