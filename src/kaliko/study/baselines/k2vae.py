"""K2VAE (Wu et al., 2025): a Koopman forecast of encoded patches, refined by a Kalman filter.

Latents are rows, so the Koopman operator acts as z K.

K is K_loc + K_glo, as the KALIKO paper describes; the original's default uses K_glo alone. The loss
is reconstruction + forecast MSE + Gaussian NLL + 0.01 KL. These things differ from the original:

- A patch has 16 samples, since the default of 24 does not divide the context.
- K_loc is underdetermined, so it is the minimum-norm solution. If it is not finite, the training
  step is skipped, where the original substitutes the identity.
- The state update uses the Kalman gain, where the original applies its transpose.
- The MAE scores the samples' mean, as for every method, and not their median.
- There is no dropout (0.05 and 0.1 in the original), and RevIN keeps only its gain and bias.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator
from torch import Tensor, nn
from torch.nn.functional import mse_loss, softplus

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array, Forecast
from kaliko.conventions.settings import Window
from kaliko.network.training.method import FORECAST_BATCH, LearnedSettings, Method, OptimiserName
from kaliko.numerics.windows import largest_divisor
from kaliko.study.baselines.shared.revin import RevIN, RevINMode

FLOOR = 1e-6  # of σ and of the eigenvalues of P
JITTER = 1e-9  # on the local fit's Gram matrix, relative to its mean diagonal
MOST_PATCHES = 64  # in a recording's context
LARGEST_NLL = 100.0  # beyond it, the likelihood is left out of the loss


class K2VAESettings(LearnedSettings):
    revin: RevINMode = "none"
    patch: PositiveInt = 16  # samples
    latent: PositiveInt = 192
    hidden: PositiveInt = (
        256  # width of the perceptrons and of the transformer's feed-forward block
    )
    heads: PositiveInt = 4
    dropout: float = Field(0.0, ge=0, lt=1)
    kl_weight: NonNegativeFloat = 0.01
    latent_draws: PositiveInt = 20  # in a sampled forecast
    output_draws: PositiveInt = 5  # for each latent draw
    learning_rate: PositiveFloat = 0.003
    optimiser: OptimiserName = "soap"

    @model_validator(mode="after")
    def _heads_share_the_latent(self) -> Self:
        if self.latent % self.heads:
            raise ValueError(f"heads: {self.heads} must divide the latent width of {self.latent}")
        return self

    def check(self, window: Window) -> None:
        if window.context % self.patch:
            raise KalikoError(f"patch: {self.patch} must divide the context of {window.context}")
        if window.context < max(2 * self.patch, window.horizon):
            raise KalikoError(
                f"patch: the context of {window.context} must hold two patches of {self.patch}, "
                f"and be as long as the horizon of {window.horizon}"
            )


def local_operator(latents: Tensor) -> tuple[Tensor, Tensor]:
    """Factors X⁺ and Y of the minimum-norm K_loc = X⁺ Y that maps z₁ … zₙ₋₁ to z₂ … zₙ.

    There are fewer patches than latent dimensions, so X⁺ = Xᵀ (X Xᵀ)⁻¹ is a small solve.
    """
    before = latents[:, :-1].double()
    gram = before @ before.mT
    jitter = JITTER * gram.diagonal(dim1=1, dim2=2).mean(1, keepdim=True)
    gram = gram + jitter.expand(gram.shape[:2]).diag_embed()
    return torch.linalg.solve(gram, before).mT.to(latents), latents[:, 1:]


def _factor(covariance: Tensor) -> tuple[Tensor, Tensor]:
    """The covariance, with its eigenvalues raised if it is indefinite, and its Cholesky factor."""
    factor, failed = torch.linalg.cholesky_ex(covariance)
    if not failed:
        return covariance, factor
    values, vectors = torch.linalg.eigh(covariance.detach().double())
    lifted = covariance.double() + (vectors * (FLOOR - values).relu()) @ vectors.T
    return lifted.to(covariance), torch.linalg.cholesky(lifted).to(covariance)


class KalmanNet(nn.Module):
    """A Kalman filter for s ← F s + B u + w and y = H s + v, with every matrix learned."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.transition = nn.Parameter(torch.eye(size))  # F
        self.control = nn.Parameter(torch.eye(size))  # B
        self.observation = nn.Parameter(torch.eye(size))  # H
        self.process_factor = nn.Parameter(torch.eye(size))  # Q = L Lᵀ
        self.sensor_factor = nn.Parameter(torch.eye(size))  # R = L Lᵀ

    def forward(self, state: Tensor, inputs: Tensor, measurements: Tensor) -> tuple[Tensor, Tensor]:
        """Means (batch, step, size) and Cholesky factors (step, size, size), starting at P = I.

        Covariances and gains do not depend on the data, so the whole batch shares them.
        """
        f, h = self.transition, self.observation
        q = self.process_factor @ self.process_factor.T
        r = self.sensor_factor @ self.sensor_factor.T
        covariance = torch.eye(len(f)).to(f)
        means, factors = [], []
        for push, y in zip(
            (inputs @ self.control.T).unbind(1), measurements.unbind(1), strict=True
        ):
            state, covariance = state @ f.T + push, f @ covariance @ f.T + q
            seen = h @ covariance
            gain = torch.linalg.solve(seen @ h.T + r, seen).T
            state, covariance = state + (y - state @ h.T) @ gain.T, covariance - gain @ seen
            covariance, factor = _factor((covariance + covariance.T) / 2)
            means.append(state)
            factors.append(factor)
        return torch.stack(means, dim=1), torch.stack(factors)


class Posterior(NamedTuple):
    revin: RevIN
    past: Tensor  # ẑ, the operator's account of the context: (batch, patch, latent)
    future: Tensor  # s + u: (batch, patch, latent)
    factors: Tensor  # of the covariances of `future`: (patch, latent, latent)


class K2VAE(Method):
    name = "k2vae"
    reads_values = True  # its solvers check for singular matrices
    settings_type = K2VAESettings
    settings: K2VAESettings

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        patch = largest_divisor(window.context, window.context // 8)
        if window.context > MOST_PATCHES * patch:
            raise KalikoError(
                f"a context of {window.context} has no patch of more than {patch} samples, which "
                "would be too slow"
            )
        return [
            {"patch": patch, "latent": latent, "hidden": 2 * latent, "revin": revin}
            for latent, revin in ((32, "full"), (32, "none"), (64, "none"))
        ]

    def __init__(self, settings: K2VAESettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        patch, latent, hidden = settings.patch * channels, settings.latent, settings.hidden
        known = window.context // settings.patch
        self.ahead = math.ceil(window.horizon / settings.patch)  # the last may pass the horizon

        def perceptron(inputs: int, outputs: int) -> nn.Sequential:
            relu = nn.Sequential(nn.ReLU(), nn.Dropout(settings.dropout))
            first, second = nn.Linear(inputs, hidden), nn.Linear(hidden, hidden)
            return nn.Sequential(first, relu, second, relu, nn.Linear(hidden, outputs))

        self.gain = nn.Parameter(torch.ones(channels))
        self.bias = nn.Parameter(torch.zeros(channels))
        self.encoder = perceptron(patch, latent)
        self.global_operator = nn.Parameter(nn.init.orthogonal_(torch.empty(latent, latent)))
        self.integrator = nn.Sequential(
            nn.Linear(latent, latent),
            nn.TransformerEncoderLayer(
                latent, settings.heads, hidden, settings.dropout, batch_first=True
            ),
            nn.LayerNorm(latent),
            nn.Flatten(),
            nn.Linear(known * latent, self.ahead * latent),
            nn.Unflatten(1, (self.ahead, latent)),
        )
        self.kalman = KalmanNet(latent)
        self.mean_decoder = perceptron(latent, patch)
        self.spread_decoder = perceptron(latent, patch)

    def koopman(self, latents: Tensor) -> tuple[Tensor, Tensor]:
        """With K = K_loc + K_glo: ẑᵢ = zᵢ₋₁ K, and the m future patches yⱼ = zₙ₋ₘ₊ⱼ Kᵐ."""
        inverse, after = local_operator(latents)

        def advance(rows: Tensor) -> Tensor:
            return rows @ inverse @ after + rows @ self.global_operator

        future = latents[:, -self.ahead :]
        for _ in range(self.ahead):
            future = advance(future)
        return torch.cat([latents[:, :1], advance(latents[:, :-1])], dim=1), future

    def infer(self, context: Tensor) -> Posterior:
        revin = RevIN.of(context, self.settings.revin)
        scaled = revin.normalise(context) * self.gain + self.bias
        latents = self.encoder(scaled.unflatten(1, (-1, self.settings.patch)).flatten(2))
        past, future = self.koopman(latents)
        inputs = self.integrator(latents - past)
        means, factors = self.kalman(latents[:, -1], inputs, future)
        return Posterior(revin, past, means + inputs, factors)

    def decode(self, decoder: nn.Module, latents: Tensor, revin: RevIN) -> Tensor:
        """From (..., batch, patch, latent) to (..., batch, sample, channel)."""
        scaled = decoder(latents).flatten(-2).unflatten(-1, (-1, self.channels))
        return revin.restore((scaled - self.bias) / self.gain)

    def output(self, latents: Tensor, revin: RevIN) -> tuple[Tensor, Tensor]:
        """μ and σ of the samples, given the latents."""
        spread = softplus(self.decode(self.spread_decoder, latents, revin)) + FLOOR
        return self.decode(self.mean_decoder, latents, revin), spread

    def loss(self, windows: Tensor) -> Tensor:
        """Reconstruction + forecast MSE + NLL + β KL, with KL = ½ (tr P − dim − log det P)."""
        context, future = windows.split([self.window.context, self.window.horizon], dim=1)
        revin, past, latents, factors = self.infer(context)
        noise = torch.einsum("pij,bpj->bpi", factors, torch.randn_like(latents))
        mean, spread = (part[:, : future.shape[1]] for part in self.output(latents + noise, revin))
        nll = (((future - mean) / spread).square() / 2 + spread.log()).mean()
        nll = nll + math.log(2 * math.pi) / 2
        log_determinant = 2 * factors.diagonal(dim1=1, dim2=2).log().sum(1)
        kl = (factors.square().sum((1, 2)) - self.settings.latent - log_determinant).mean() / 2
        return (
            mse_loss(self.decode(self.mean_decoder, past, revin), context)
            + mse_loss(mean, future)
            + (nll if nll < LARGEST_NLL else 0)
            + self.settings.kl_weight * kl
        )

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        """The noise-free forecast: μ at the latent mean."""
        revin, _, latents, _ = self.infer(context)
        return self.decode(self.mean_decoder, latents, revin)[:, :horizon]

    def predict_with_std(self, context: Tensor, horizon: int) -> tuple[Tensor, Tensor]:
        """The sampled forecast: the mean and spread of outputs, with N(0, I) on the latents."""
        revin, _, latents, _ = self.infer(context)
        latents = latents[:, : math.ceil(horizon / self.settings.patch)]
        drawn = latents + torch.randn_like(latents.expand(self.settings.latent_draws, -1, -1, -1))
        mean, spread = self.output(drawn, revin)
        noise = torch.randn(self.settings.output_draws, *mean.shape, device=mean.device)
        samples = (mean + spread * noise).flatten(0, 1)[:, :, :horizon]
        mean = samples.mean(0)
        return mean, (samples - mean).square().mean(0).sqrt()

    @torch.no_grad()
    def forecast_noise_free(self, context: Array, horizon: int) -> Forecast:
        self.eval()
        batches = torch.tensor(context).to(self.gain).split(FORECAST_BATCH)
        mean = torch.cat([self.predict(self.normaliser(batch), horizon) for batch in batches])
        return Forecast(self.normaliser.restore(mean).cpu().numpy())

    def variants(self) -> dict[str, Callable[[Array, int], Forecast]]:
        return {"k2vae_noise_free": self.forecast_noise_free}


TITLES = {"k2vae": "K2VAE", "k2vae_noise_free": "K2VAE, noise-free"}
METHOD = K2VAE
