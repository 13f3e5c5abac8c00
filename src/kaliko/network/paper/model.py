"""KALIKO (Li et al., arXiv 2512.03256): a Koopman operator learned through a Kalman filter.

    zₜ = K zₜ₋₁ + B uₜ + N(0, Q)        xₜ = h(zₜ) + N(0, R)

There is no encoder: the extended Kalman filter and its smoother infer z from x. The latent zₜ
stacks n_z sub-latents, and the measurement xₜ stacks the n_z chunks of n_x samples that they stand
for. A step advances both by one chunk. B is our addition, and uₜ is the inputs' newest chunk.

`kaliko.network.kalman.reference` has the filter and the smoother as the paper prints them. The
methods here run an exact but faster form of them, through `kaliko.network.paper.inference`.
"""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from kaliko.conventions.errors import KalikoError
from kaliko.network.kalman.gaussian import Gaussian, Process
from kaliko.network.paper import inference, shapes
from kaliko.network.paper.decoder import Decoder, ReadOut, decoded_by, initial_read_out, make_blocks
from kaliko.network.paper.eigenpairs import Eigenpairs, eigenpairs
from kaliko.network.paper.inference import StateSpaceModel, mse
from kaliko.network.training.randomness import randn

FILTER_SHARE = 0.1  # of the paper's first term, in the forecast loss


class KALIKO(nn.Module):
    """The paper's model. Samples `x` and inputs `u` are tensors (batch, sample, channel).

    NaN is a missing value. A missing input counts as noise with the input's mean and spread.

    Args:
        channels: the values in one sample of `x`.
        n_delays: n_z, the sub-latents that the latent state stacks.
        chunk: n_x, the samples that one sub-latent stands for.
        latent: d_z, the size of a sub-latent.
        inputs: the values in one sample of `u`, which drive the latent state through B.
        decoder: h. "conv" is the paper's, "mlp" lacks its convolutions, and "linear" its blocks.
            Any module from (…, n_delays · latent) to (…, n_delays · chunk · channels) will do.
        decoder_width, decoder_blocks: the hidden width and the number of the decoder's blocks.

    Attributes:
        mean, std: what each channel, and then each input, is standardised by. They start as 0 and
            1, so set them unless the data has a size of about one.

    Example:
        >>> import torch
        >>> module = kaliko.nn.KALIKO(channels=3, n_delays=2, chunk=4, latent=8)
        >>> x = torch.randn(5, 40, 3)
        >>> module.loss(x).backward()
        >>> module(x, horizon=10).shape
        torch.Size([5, 10, 3])
    """

    mean: Tensor
    std: Tensor

    def __init__(
        self,
        channels: int,
        n_delays: int = 4,
        chunk: int = 16,
        latent: int = 12,
        inputs: int = 0,
        decoder: Literal["conv", "mlp", "linear"] | nn.Module = "conv",
        *,
        decoder_width: int = 16,
        decoder_blocks: int = 2,
    ) -> None:
        super().__init__()
        shapes.check_counts(1, channels=channels, n_delays=n_delays, chunk=chunk, latent=latent)
        shapes.check_counts(1, decoder_width=decoder_width, decoder_blocks=decoder_blocks)
        shapes.check_counts(0, inputs=inputs)
        self.channels, self.inputs = int(channels), int(inputs)
        self.n_delays, self.chunk, self.latent = int(n_delays), int(chunk), int(latent)
        size = n_delays * latent

        # Vectors are rows, since SOAP and its like precondition only what has two axes.
        self.prior_mean = nn.Parameter(torch.zeros(1, size))
        self.gamma = nn.Parameter(initial_gamma(latent, size))  # [Γ₁ … Γₙ]
        self.log_process_std = nn.Parameter(torch.full((1, size), math.log(0.3)))
        self.log_prior_scale = nn.Parameter(torch.zeros(1, size))
        self.prior_lower = nn.Parameter(torch.zeros(1, math.comb(size, 2)))
        self.log_sensor_std = nn.Parameter(torch.zeros(n_delays, chunk * channels))
        if not isinstance(decoder, nn.Module):
            blocks = make_blocks(decoder, decoder_blocks, n_delays, latent, decoder_width)
            decoder = Decoder(n_delays, blocks, ReadOut(initial_read_out(channels, chunk, latent)))
        self.decoder = decoder
        self.input_gain = nn.Parameter(0.1 * randn(latent, chunk * inputs)) if inputs else None
        self.register_buffer("mean", torch.zeros(channels + inputs))
        self.register_buffer("std", torch.ones(channels + inputs))

    def extra_repr(self) -> str:
        sizes = ("channels", "n_delays", "chunk", "latent", "inputs")
        return ", ".join(f"{name}={getattr(self, name)}" for name in sizes)

    @property
    def K(self) -> Tensor:
        """The Koopman matrix. It shifts the sub-latents, oldest first, and predicts a new one.

            ⎡ 0   I   …   0  ⎤
        K = ⎢ ⋮       ⋱      ⎥
            ⎢ 0   0   …   I  ⎥
            ⎣ Γ₁  Γ₂  …  Γₙ  ⎦
        """
        return companion(self.gamma)

    @property
    def B(self) -> Tensor:
        """The input matrix (n_delays · latent, chunk · inputs), which drives the newest delay."""
        if self.input_gain is None:
            return self.gamma.new_zeros(self.n_delays * self.latent, 0)
        return nn.functional.pad(self.input_gain, (0, 0, (self.n_delays - 1) * self.latent, 0))

    @property
    def Q(self) -> Tensor:
        """The covariance of the process noise, which is diagonal."""
        return torch.diag_embed(self.log_process_std.exp() ** 2).squeeze(0)

    @property
    def R(self) -> Tensor:
        """The covariance of a standardised measurement's noise, which is diagonal."""
        return torch.diag_embed((2 * self.log_sensor_std).exp().flatten(-2))

    @property
    def prior(self) -> Gaussian:
        """The belief (μ₀|₀, Σ₀|₀). Σ₀|₀ = L Lᵀ, with L = diag(eˢ) (I + strictly lower)."""
        scale = self.log_prior_scale.exp()
        size = scale.shape[1]
        rows, columns = torch.tril_indices(size, size, -1, device=scale.device)
        identity = torch.diag_embed(torch.ones_like(scale)).flatten(1)
        unit = identity.index_copy(1, rows * size + columns, self.prior_lower).view(-1, size, size)
        factor = scale[..., None] * unit
        return Gaussian(self.prior_mean.squeeze(0), (factor @ factor.mT).squeeze(0))

    def filter(self, x: Tensor, u: Tensor | None = None) -> Gaussian:
        """Return the beliefs (μₜ|ₜ, Σₜ|ₜ), each given the measurements up to its own.

        The mean is (batch, step, n_delays · latent). Step t, counted from 0, stands for the
        n_delays chunks from sample t · chunk on. What the last chunk lacks counts as missing.
        """
        return inference.filtered(system_of(self), *self._measured(x, u))

    def smooth(self, x: Tensor, u: Tensor | None = None) -> Gaussian:
        """Return the beliefs (μₜ|T, Σₜ|T), each given all the measurements, as `filter` does."""
        return inference.smoothed(system_of(self), *self._measured(x, u))

    def forward(self, x: Tensor, horizon: int, u: Tensor | None = None) -> Tensor:
        """Forecast the samples (batch, horizon, channel) after `x`. `u` spans them too.

        This is the paper's inference: filter the context, roll the last mean out, and decode.
        """
        shapes.check_counts(1, horizon=horizon)
        x, u = self._standardised(x, u, ahead=horizon)
        system = system_of(self)
        measurements, inputs = shapes.in_steps(x, u, self.n_delays, self.chunk, edge=x.shape[1])
        seen, steps = measurements.shape[1], math.ceil(horizon / self.chunk)

        last = inference.run_filter(system, measurements, inputs).steps[-1].filtered.mean  # μ_T|T
        means = inference.roll_out(system, last.flatten(0, 1), inputs[:, seen : seen + steps])
        forecast = self._samples(system, means)[:, :horizon]
        return forecast * self.std[: self.channels] + self.mean[: self.channels]

    def loss(
        self,
        x: Tensor,
        u: Tensor | None = None,
        *,
        filter_weight: float = 1.0,
        replay_weight: float = 1.0,
    ) -> Tensor:
        """Return the paper's loss, as a mean over the standardised values that are present:

            α_f ‖h(μₜ|ₜ₋₁) − xₜ‖² + α_p ‖h(μ̄ₜ) − xₜ‖²

        The second term is replay overshooting: μ̄ₜ = K μ̄ₜ₋₁ + B uₜ, from the smoothed μ̄₀ = μ₀|T.
        """
        system, (measurements, inputs) = system_of(self), self._measured(x, u)
        predicted, first = inference.predicted_and_replayed(system, measurements, inputs)
        if not replay_weight:  # a replay that overflows would spoil the loss all the same
            return filter_weight * mse(decoded_by(self.decoder, predicted), measurements)
        later = inference.roll_out(system, first[:, 0], inputs[:, 1:])
        decoded = decoded_by(
            self.decoder, torch.stack([predicted, torch.cat([first, later], dim=1)])
        )
        filtering, replay = (mse(each, measurements) for each in decoded)
        return filter_weight * filtering + replay_weight * replay

    def forecast_loss(
        self,
        x: Tensor,
        context: int,
        u: Tensor | None = None,
        *,
        filter_weight: float = FILTER_SHARE,
    ) -> Tensor:
        """Return the MSE of forecasting the rest of `x` from its first `context` samples.

        This loss is ours. It adds `filter_weight` times the paper's first term, over the context
        and one more chunk. Like `loss`, it is a mean over standardised values.
        """
        x, u = self._standardised(x, u)
        shapes.check_context(context, x.shape[1])
        system, future = system_of(self), x[:, context:]
        measurements, inputs = shapes.in_steps(x, u, self.n_delays, self.chunk, edge=context)
        seen = measurements.shape[1] - math.ceil(future.shape[1] / self.chunk)

        # The forecast's first mean is the filter's prediction for the step after the context.
        measurements = measurements[:, : seen + 1]
        predicted, _ = inference.predicted_and_replayed(system, measurements, inputs)
        later = inference.roll_out(system, predicted[:, -1], inputs[:, seen + 1 :])
        forecast = self._samples(system, torch.cat([predicted[:, -1:], later], dim=1))
        filtering = mse(decoded_by(self.decoder, predicted), measurements)
        return mse(forecast[:, : future.shape[1]], future) + filter_weight * filtering

    def rolling_loss(
        self,
        x: Tensor,
        context: int,
        horizon: int,
        u: Tensor | None = None,
        *,
        filter_weight: float = FILTER_SHARE,
    ) -> Tensor:
        """Return the forecast loss with a rolling origin, which learns more from each window.

        A forecast starts at every chunk of `x` that has at least `context` samples before it, and
        runs for `horizon` samples or to the end. Both are rounded up to whole chunks. Each lead
        counts alike, and the paper's first term covers all of `x`.
        """
        shapes.check_counts(1, context=context, horizon=horizon)
        system, (measurements, inputs) = system_of(self), self._measured(x, u)
        before = max(math.ceil(context / self.chunk), self.n_delays)  # chunks
        shapes.check_context(before * self.chunk, x.shape[1])
        predicted, _ = inference.predicted_and_replayed(system, measurements, inputs)

        first = before - self.n_delays + 1  # the step that the earliest forecast begins with
        last = min(first + math.ceil(horizon / self.chunk), measurements.shape[1])
        newest = measurements[..., -self.chunk * self.channels :]
        means = predicted[:, first:]
        errors = [mse(system.newest(means), newest[:, first:])]
        for step in range(first + 1, last):
            means = inference.advanced(system, means[:, :-1], inputs[:, step:])
            errors.append(mse(system.newest(means), newest[:, step:]))
        filtering = mse(decoded_by(self.decoder, predicted), measurements)
        return torch.stack(errors).mean() + filter_weight * filtering

    def spectrum(self, period: float = 1.0) -> Eigenpairs:
        """Return K's eigenvalues and eigenvectors, for samples that are `period` apart."""
        shapes.check_period(period)
        return eigenpairs(self.K, self.chunk * period)

    def eigenfunctions(self, x: Tensor, u: Tensor | None = None) -> Tensor:
        """Return φ = wᵀ μₜ|T for each left eigenvector w, as complex (batch, step, mode)."""
        left = self.spectrum().left
        return self.smooth(x, u).mean.to(left.dtype) @ left

    def _standardised(self, x: Tensor, u: Tensor | None, ahead: int = 0) -> tuple[Tensor, Tensor]:
        """Check the shapes. Without inputs, `u` becomes a tensor with no channel."""
        x, u = shapes.checked(x, u, self.channels, self.inputs, ahead, like=self.mean)
        split = [self.channels, self.inputs]
        (x_mean, u_mean), (x_std, u_std) = self.mean.split(split), self.std.split(split)
        return (x - x_mean) / x_std, (u - u_mean) / u_std

    def _measured(self, x: Tensor, u: Tensor | None) -> tuple[Tensor, Tensor]:
        return shapes.in_steps(*self._standardised(x, u), self.n_delays, self.chunk)

    def _samples(self, system: StateSpaceModel, means: Tensor) -> Tensor:
        """Each step of a forecast decodes a whole measurement, whose newest chunk is kept."""
        return system.newest(means).flatten(1).unflatten(1, (-1, self.channels))


def initial_gamma(*shape: int) -> Tensor:
    """At first, the new sub-latent is about 0.9 of the last one."""
    gamma, latent = 0.01 * randn(*shape), shape[-2]
    gamma[..., -latent:] += 0.9 * torch.eye(latent)
    return gamma


def companion(gamma: Tensor) -> Tensor:
    """Put the rows that shift the delays above the blocks Γ (…, latent, n_delays · latent)."""
    latent, size = gamma.shape[-2:]
    shift = torch.eye(size, dtype=gamma.dtype, device=gamma.device)[latent:]
    return torch.cat([shift.expand(*gamma.shape[:-2], -1, -1), gamma], dim=-2)


def system_of(model: KALIKO) -> StateSpaceModel:
    """Gather what the filter needs. What a subclass has changed gets no shortcut."""
    size = model.n_delays * model.latent
    mean, covariance = model.prior
    covariance, K, Q = (part.reshape(-1, size, size) for part in (covariance, model.K, model.Q))
    shifted = size - model.latent if type(model).K is KALIKO.K else 0
    if type(model).R is KALIKO.R:
        variances = (2 * model.log_sensor_std).exp()
    elif not (R := model.R).equal(torch.diag(variances := R.diagonal())):
        raise KalikoError("R must be diagonal")
    noise = variances.reshape(-1, model.n_delays, model.chunk * model.channels)
    process = Process(Gaussian(mean.reshape(-1, 1, size), covariance), K, Q, shifted)
    return StateSpaceModel(process, model.B, model.decoder, noise.expand(len(K), -1, -1))
