"""Deep Koopman (Lusch et al., 2018): an autoencoder whose eigenvalues vary with the latent.

An encoder maps a state to pairs of latent coordinates. A step multiplies each pair by
exp((μ + iω) Δt), where a small network computes (μ, ω) from the pair's squared radius. The loss is
the original's. These things differ from the original:

- The state is 48 samples and not one, since one pose has no velocity.
- A step is 16 samples and not one, so that four span the horizon. The forecast is the newest 16
  samples of each decoded state.
- The prediction loss spans the whole horizon, which is what is scored, and not 30 steps.
- There are 48 pairs, and not at most one with two real coordinates: a sea has many frequencies.
- The hidden layer is 256 wide, and not 30–130, since the state is larger.
- α₁ is 10, as chosen on validation data, and not 0.001–0.1.
- The first eigenvalues are undamped and spread over a quarter turn, so that the pairs differ.
- μ Δt passes through tanh, since a growth that rises with the radius can overflow.
- Training is in float32, with no pretraining and no restarts, as for every other method.
"""

import math
from itertools import pairwise
from typing import Any

import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.training.method import LearnedSettings, Method, OptimiserName
from kaliko.numerics.windows import largest_divisor


class DeepKoopmanSettings(LearnedSettings):
    delays: PositiveInt = 48  # samples stacked into one state
    chunk: PositiveInt = 16  # samples by which one step advances
    hidden: tuple[PositiveInt, ...] = (256,)  # the encoder's widths; the decoder mirrors them
    pairs: PositiveInt = 48  # of complex-conjugate eigenvalues
    auxiliary_width: PositiveInt = 32
    time_step: PositiveFloat = 0.01  # Δt, which scales the auxiliary networks' outputs
    state_weight: PositiveFloat = 10.0  # α₁
    worst_case_weight: NonNegativeFloat = 1e-7  # α₂
    weight_penalty: NonNegativeFloat = 1e-13  # α₃
    learning_rate: PositiveFloat = 0.006
    optimiser: OptimiserName = "soap"

    def check(self, window: Window) -> None:
        if not self.chunk <= self.delays <= window.context:
            raise KalikoError(
                f"delays: {self.delays} must lie between the chunk of {self.chunk} and the "
                f"context of {window.context}"
            )
        if window.horizon % self.chunk:
            raise KalikoError(f"chunk: {self.chunk} must divide the horizon of {window.horizon}")


def _perceptron(widths: list[int]) -> nn.Sequential:
    layers = [layer for a, b in pairwise(widths) for layer in (nn.Linear(a, b), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


class Rotations(nn.Module):
    """One step of each latent pair, read as a complex number: y ← exp((μ + iω) Δt) y.

    Each pair has its own network from |y|² to (μ, ω). They start undamped and constant, with
    angles ω Δt spread over a quarter turn. μ Δt passes through tanh, so no rollout overflows.
    """

    def __init__(self, pairs: int, width: int, time_step: float) -> None:
        super().__init__()
        self.time_step = time_step
        self.hidden_weight = nn.Parameter(torch.empty(pairs, 1, width).uniform_(-1, 1))
        self.hidden_bias = nn.Parameter(torch.zeros(pairs, 1, width))
        self.output_weight = nn.Parameter(torch.zeros(pairs, width, 2))
        frequencies = torch.linspace(0, math.pi / 2, pairs + 1)[1:] / time_step
        rates = torch.stack([torch.zeros(pairs), frequencies], dim=-1)
        self.output_bias = nn.Parameter(rates[:, None])

    def forward(self, latent: Tensor) -> Tensor:
        """Advance latents (batch, 2 × pair)."""
        pairs = latent.unflatten(1, (-1, 2))
        squared_radius = pairs.square().sum(-1).T[..., None]
        hidden = torch.addcmul(self.hidden_bias, squared_radius, self.hidden_weight).relu()
        rates = torch.baddbmm(self.output_bias, hidden, self.output_weight)
        growth, angle = (rates * self.time_step).permute(2, 1, 0)
        advanced = torch.view_as_complex(pairs) * torch.polar(growth.tanh().exp(), angle)
        return torch.view_as_real(advanced).flatten(1)


class DeepKoopman(Method):
    """x̂ₖ = ψ(Aᵏ φ(x₀)), where the state x₀ is the end of the context."""

    name = "deep_koopman"
    settings_type = DeepKoopmanSettings
    settings: DeepKoopmanSettings

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        chunk = largest_divisor(window.horizon, window.context // 8)
        return [
            {
                "chunk": chunk,
                "delays": max(1, window.context * eighths // 8),
                "pairs": pairs,
                "hidden": (width,),
            }
            for eighths, pairs, width in ((1, 16, 64), (3, 16, 64), (3, 48, 256))
        ]

    def __init__(self, settings: DeepKoopmanSettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        widths = [settings.delays * channels, *settings.hidden, 2 * settings.pairs]
        self.encoder, self.decoder = _perceptron(widths), _perceptron(widths[::-1])
        self.advance = Rotations(settings.pairs, settings.auxiliary_width, settings.time_step)

    def rollout(self, latent: Tensor, steps: int) -> Tensor:
        """Aᵏ y for k = 0 … steps, as (batch, k, latent)."""
        path = [latent]
        for _ in range(steps):
            path.append(self.advance(path[-1]))
        return torch.stack(path, dim=1)

    def loss(self, windows: Tensor) -> Tensor:
        """α₁ (reconstruction + prediction) + linearity + α₂ worst case + α₃ ½ Σ W²."""
        settings = self.settings
        recent = windows[:, self.window.context - settings.delays :]
        states = recent.unfold(1, settings.delays, settings.chunk).mT.flatten(2)
        latents = self.encoder(states)
        path = self.rollout(latents[:, 0], states.shape[1] - 1)
        error = self.decoder(path) - states
        by_step = error.square().mean(dim=(0, 2))
        weights = (p for name, p in self.named_parameters() if name.endswith("weight"))
        return (
            settings.state_weight * (by_step[0] + by_step[1:].mean())
            + mse_loss(path[:, 1:], latents[:, 1:])
            + settings.worst_case_weight * error[:, :2].abs().amax(dim=(0, 2)).sum()
            + settings.weight_penalty * sum(weight.square().sum() for weight in weights) / 2
        )

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        delays, chunk = self.settings.delays, self.settings.chunk
        latent = self.encoder(context[:, -delays:].flatten(1))
        states = self.decoder(self.rollout(latent, math.ceil(horizon / chunk))[:, 1:])
        newest = states.unflatten(2, (delays, self.channels))[:, :, -chunk:]
        return newest.flatten(1, 2)[:, :horizon]


TITLES = {"deep_koopman": "Deep Koopman"}
METHOD = DeepKoopman
