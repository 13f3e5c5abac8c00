"""KALIKO, or a bank of it, as a forecasting method."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from kaliko.conventions.errors import KalikoError, check_index
from kaliko.conventions.settings import Window
from kaliko.network.methods.rollout import Ahead, FilterState, Rollout
from kaliko.network.paper.inference import Pass, StateSpaceModel, run_filter
from kaliko.network.paper.model import FILTER_SHARE, KALIKO, system_of
from kaliko.network.paper.shapes import in_steps
from kaliko.network.plus.bank import Bank
from kaliko.network.plus.cached_gains import CachedGains
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.plus.starts import clustered_start, subspace_start
from kaliko.network.training.method import Method
from kaliko.network.training.noise import by_noise_level, noise_factors
from kaliko.numerics.windows import Windows, largest_divisor

MOST_FILTERS = 8192  # members × windows in a batch of forecasts
MOST_GAPPY = 512  # of those, if each has covariances of its own
KNOWN_VARIANCE = 1e-12


class KalikoMethod(Method):
    """It holds the paper's module, or a `Bank` if its settings go beyond that.

    Its samples have all the channels, and the module gets those of `settings.inputs` as its u.
    """

    settings_type = ModelSettings
    takes_missing = True
    settings: ModelSettings
    order: Tensor  # the places of the module's channels, and then of its inputs

    def __init__(
        self, settings: ModelSettings, window: Window, channels: int, module: KALIKO | None = None
    ) -> None:
        """A `module` takes the place of the one that the settings describe."""
        super().__init__(settings, window, channels)
        outputs = [place for place in range(channels) if place not in settings.inputs]
        if not outputs or len(outputs) + len(settings.inputs) != channels:
            raise KalikoError(f"inputs: expected some of {channels} channels, each once")
        self.register_buffer("order", torch.tensor([*outputs, *settings.inputs]), persistent=False)
        if settings.is_bank:
            module = Bank(settings, channels)
        elif module is None:
            module = KALIKO(len(outputs), inputs=len(settings.inputs), **settings.sizes)
        self.module = module
        if not settings.learn_prior:
            for parameter in (module.prior_mean, module.log_prior_scale, module.prior_lower):
                parameter.requires_grad_(False)
        self.reads_values = window.horizon < settings.chunk  # such a future is padded with gaps
        self.reads_values |= bool(settings.rolling_from and window.horizon % settings.chunk)
        self._gains: CachedGains | None = None
        self.forecast_batch = min(self.forecast_batch, math.ceil(MOST_FILTERS / settings.members))
        if settings.uses_likelihood or settings.subspace_start:
            self.double()  # both take R down to the sensor's noise, which float32 cannot resolve

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        """Offer the shape that the paper has, and a wider one with fewer delays."""
        chunk = largest_divisor(window.context, min(window.context // 8, max(window.horizon, 4)))
        shapes = ((4, 12, 16), (2, 24, 128))
        return [
            {"chunk": chunk, "n_delays": delays, "latent": latent, "decoder_width": width}
            for delays, latent, width in shapes
        ]

    def __getstate__(self) -> dict[str, Any]:
        """A copy finds its gains again, since the kept ones refer to this model's weights."""
        return self.__dict__ | {"_gains": None}

    @property
    def system(self) -> StateSpaceModel:
        return system_of(self.module)

    def member(self, number: int | None = None) -> KALIKO:
        """Return a copy of the module, or of one member of the bank, in float64."""
        if isinstance(self.module, Bank):
            return self.module.member(number).double()
        check_index("member", number or 0, 1)
        return copy.deepcopy(self.module).double()

    def split(self, samples: Tensor) -> tuple[Tensor, Tensor]:
        """Return the module's x and u of samples (..., channel)."""
        ordered = samples.index_select(-1, self.order) if self.settings.inputs else samples
        return ordered[..., : self.module.channels], ordered[..., self.module.channels :]

    def merged(self, x: Tensor, u: Tensor | float) -> Tensor:
        """Undo `split`. One number may stand for all the inputs' values."""
        if not self.settings.inputs:
            return x
        u = torch.as_tensor(u).to(x).expand(*x.shape[:-1], len(self.settings.inputs))
        return torch.cat([x, u], dim=-1)[..., self.order.argsort()]

    def in_steps(self, samples: Tensor, edge: int = 0) -> tuple[Tensor, Tensor]:
        """Return the measurements and the inputs of each step, for normalised samples."""
        return in_steps(*self.split(samples), self.settings.n_delays, self.settings.chunk, edge)

    def start(self, train: Windows, validation: Windows) -> None:
        if isinstance(self.module, Bank) and self.settings.subspace_start:
            if self.settings.cluster_records:
                clustered_start(self.module, train, self.normaliser)
            else:
                subspace_start(self.module, train, self.normaliser, self.window.context)

    def update_normaliser(self, windows: Tensor) -> None:
        if not self.settings.subspace_start:  # the start holds only for the scale it was fitted on
            super().update_normaliser(windows)

    def loss(self, windows: Tensor) -> Tensor:
        settings, module, context = self.settings, self.module, self.window.context
        whole = windows.shape[1] // settings.chunk * settings.chunk
        if isinstance(module, Bank):
            seen = (context - settings.span) // settings.chunk + 1
            return module.mixture_loss(
                self.in_steps(windows[:, :whole])[0], seen, windows[:, context:]
            )

        (x, u), weight = self.split(windows), settings.forecast_weight

        def forecasting(**share: float) -> Tensor:
            if earliest := settings.rolling_from:
                return module.rolling_loss(x, earliest, self.window.horizon, u, **share)
            return module.forecast_loss(x, context, u, **share)

        # A weight at its default is left out, so that a subclass need not take it.
        if weight and not settings.replay_weight:
            share = _unless(FILTER_SHARE, filter_weight=settings.filter_weight / weight)
            return weight * forecasting(**share)
        weights = _unless(
            1, filter_weight=settings.filter_weight, replay_weight=settings.replay_weight
        )
        loss = module.loss(x[:, :whole], u[:, :whole], **weights)
        return loss + weight * forecasting(filter_weight=0) if weight else loss

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        """The inputs ahead are not known."""
        if not isinstance(bank := self.module, Bank):
            unknown = context.new_full((len(context), horizon, len(self.inputs)), math.nan)
            return self.predict_given(context, unknown)
        steps = math.ceil(horizon / self.settings.chunk)
        mean = context.new_empty(len(context), horizon, self.channels)
        for windows, system, run in self.passes(context):
            values = bank.forecast(system, run, len(run.steps), steps)
            mean[windows] = values.unflatten(1, (-1, self.channels))[:, :horizon]
        return mean

    def predict_given(self, context: Tensor, inputs: Tensor) -> Tensor:
        x, u = self.split(context)
        return self.merged(self.module(x, inputs.shape[1], torch.cat([u, inputs], dim=1)), 0.0)

    def noise_factors(self, contexts: Tensor) -> Tensor:
        variances = (2 * self.module.log_sensor_std[0]).exp()
        return noise_factors(contexts, variances.view(-1, self.channels).mean(0))

    def passes(self, contexts: Tensor) -> Iterator[tuple[Tensor, StateSpaceModel, Pass]]:
        """Filter normalised contexts. Yield the numbers of some, their system, and their pass."""
        levels: Sequence[tuple[Tensor, Tensor | None]]
        levels = [(torch.arange(len(contexts), device=contexts.device), None)]
        if self.settings.infer_noise:
            levels = by_noise_level(self.noise_factors(contexts))
        usual = self.system
        for windows, factors in levels:
            gappy, system = contexts[windows].isnan().any(), usual.noisier(factors)
            size = math.ceil(MOST_GAPPY / self.settings.members) if gappy else len(windows)
            yield from (
                (some, system, self._filter(system, contexts[some])) for some in windows.split(size)
            )

    def _filter(self, system: StateSpaceModel, contexts: Tensor) -> Pass:
        """A linear filter keeps its gains for the next windows."""
        measurements, inputs = self.in_steps(contexts, edge=contexts.shape[1])
        likelihood = self.settings.uses_likelihood
        learns = system.process.transition.requires_grad
        if learns or not system.is_linear or measurements.isnan().any():
            return run_filter(system, measurements, inputs, likelihood)
        if self._gains is None or not self._gains.serves(system):
            self._gains = CachedGains(system, likelihood)
        return self._gains.filter(measurements)

    @property
    def trusted_steps(self) -> int:
        return self.window.length // self.settings.chunk - 1

    def rollout(self, state: FilterState, horizon: int, known: Tensor | None = None) -> Rollout:
        """`known` (window, sample, channel) has NaN wherever a value is not known ahead."""
        x, u = (None, None) if known is None else self.split(known)
        return Rollout(self.module, state, horizon, self.trusted_steps, x, u)

    def ahead(
        self, state: FilterState, horizon: int, known: Tensor | None, measured: bool
    ) -> Ahead:
        """Return the moments of all the channels. An input has its mean unless it is known."""
        mean, variance, ratio = self.rollout(state, horizon, known).moments(measured)
        u = torch.tensor(math.nan) if known is None else self.split(known)[1]
        spread = torch.where(u.isnan(), 1.0, KNOWN_VARIANCE)
        return Ahead(self.merged(mean, u.nan_to_num()), self.merged(variance, spread), ratio)

    def moments(self, context: Tensor, horizon: int, measured: bool) -> tuple[Tensor, Tensor]:
        """Return the mean and standard deviation of the future signal, or of its measurements."""
        mean, variance = (context.new_empty(len(context), horizon, self.channels) for _ in "mv")
        for windows, system, run in self.passes(context):
            state = FilterState.after(system, run)
            mean[windows], variance[windows], _ = self.ahead(state, horizon, None, measured)
        return mean, variance.sqrt()


def _unless(default: float, **weights: float) -> dict[str, float]:
    return {name: weight for name, weight in weights.items() if weight != default}
