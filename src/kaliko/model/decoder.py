"""The decoder h: from n_z sub-latents to n_z chunks of samples."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, linear

from kaliko.model.members import times
from kaliko.model.parameters import Matrix
from kaliko.model.settings import ModelSettings

Linearised = Callable[[Tensor], tuple[Tensor, Tensor]]


class Block(nn.Module):
    """A depthwise convolution across the delays, then a GELU MLP on each; both are residual."""

    def __init__(self, n_delays: int, latent: int, width: int, mix: bool) -> None:
        super().__init__()
        self.n_delays = n_delays
        self.kernel = nn.Parameter(0.1 * torch.randn(3, latent)) if mix else None
        self.expand = nn.Linear(latent, width)
        self.contract = nn.Linear(width, latent)

    def mixing(self) -> Tensor:
        """The residual, zero-padded convolution as a matrix on the stacked sub-latents."""
        identity = torch.eye(self.n_delays * self.expand.in_features).to(self.expand.weight)
        if self.kernel is None:
            return identity
        taps = torch.eye(self.n_delays + 2).to(identity)[1:-1].unfold(1, self.n_delays, 1).flip(1)
        band = taps.mT @ self.kernel  # (to delay, from delay, channel)
        return identity + torch.diag_embed(band).transpose(1, 2).reshape_as(identity)

    def forward(self, z: Tensor) -> Tensor:
        mixed = linear(z, self.mixing()).unflatten(-1, (self.n_delays, -1))
        return (mixed + self.contract(gelu(self.expand(mixed)))).flatten(-2)

    def linearised(self) -> Linearised:
        """A function from z (batch, latent) to the block's value and Jacobian there.

        With Mᵢ the rows of the convolution that give delay i, the Jacobian's rows for that delay
        are Mᵢ + W₂ diag(GELU′) W₁ Mᵢ, which is linear in the slopes GELU′. What does not depend on
        z is computed here, once for all the steps of a filter.
        """
        n, mixing, W2 = self.n_delays, self.mixing(), self.contract.weight.T
        by_delay = mixing.unflatten(0, (n, -1))
        into_hidden = self.expand.weight @ by_delay  # W₁ Mᵢ, as (delay, width, latent)
        paths = (W2[:, :, None] * into_hidden[:, :, None]).flatten(2)
        direct = by_delay.reshape(n, 1, -1)
        skip, first, second = mixing.T, into_hidden.flatten(0, 1).T, torch.block_diag(*[W2] * n)
        first_bias, second_bias = self.expand.bias.repeat(n), self.contract.bias.repeat(n)

        def at(z: Tensor) -> tuple[Tensor, Tensor]:
            active, slope = _GeluAndSlope.apply(first_bias.addmm(z, first))
            value = second_bias.addmm(z, skip).addmm(active, second)
            jacobian = direct.baddbmm(slope.view(len(z), n, -1).transpose(0, 1), paths)
            return value, jacobian.transpose(0, 1).reshape(*z.shape, -1)

        return at


class _GeluAndSlope(torch.autograd.Function):
    """x Φ(x) and its derivative Φ(x) + x φ(x). The second derivative is (2 − x²) φ(x)."""

    @staticmethod
    def forward(ctx: Any, x: Tensor) -> tuple[Tensor, Tensor]:
        square = x * x
        cdf, pdf = torch.special.ndtr(x), (square + math.log(2 * math.pi)).mul_(-0.5).exp_()
        slope = cdf.addcmul(x, pdf)
        ctx.save_for_backward(slope, (2 - square) * pdf)
        return x * cdf, slope

    @staticmethod
    def backward(ctx: Any, to_value: Tensor, to_slope: Tensor) -> Tensor:
        slope, curvature = ctx.saved_tensors
        return (to_value * slope).addcmul_(to_slope, curvature)


class Decoder(nn.Module):
    """h(z) = W f(z) + b on each delay. The blocks f are shared by a bank; W and b are not."""

    def __init__(self, settings: ModelSettings, channels: int) -> None:
        super().__init__()
        self.n_delays, members, latent = settings.n_delays, settings.members, settings.latent
        self.blocks = nn.ModuleList(
            Block(self.n_delays, latent, settings.decoder_width, mix=settings.decoder == "conv")
            for _ in range(0 if settings.decoder == "linear" else settings.decoder_blocks)
        )
        # Each sample of a chunk starts with nearly the same read-out: motion is smooth in time.
        level = torch.randn(members, channels, latent).repeat(1, settings.chunk, 1)
        weight = (level + 0.1 * torch.randn_like(level)) / math.sqrt(3 * latent)
        self.output = Matrix(nn.functional.pad(weight, (0, 1)))  # [W b]
        sensors = 1 if settings.shared_noise else members
        self.log_noise = nn.Parameter(torch.zeros(sensors, self.n_delays, weight.shape[1]))

    @property
    def weight(self) -> Tensor:
        return self.output()[..., :-1]

    @property
    def bias(self) -> Tensor:
        return self.output()[..., -1]

    @property
    def noise(self) -> Tensor:
        """The diagonal of R, as (member, delay, value in a chunk)."""
        return (2 * self.log_noise).exp().expand(len(self.output.unit), -1, -1)

    def features(self, z: Tensor) -> Tensor:
        """f(z), as (member, ..., delay, latent)."""
        for block in self.blocks:
            z = block(z)
        return z.unflatten(-1, (self.n_delays, -1))

    def read_out(self, features: Tensor) -> Tensor:
        """The chunks W f + b of features (member, ..., latent)."""
        return times(nn.functional.pad(features, (0, 1), value=1.0), self.output().mT)

    def forward(self, z: Tensor) -> Tensor:
        """The measurements (member, ..., n) of latents (member, ..., latent)."""
        return self.read_out(self.features(z)).flatten(-2)

    def newest(self, z: Tensor) -> Tensor:
        """The last chunk of h(z)."""
        return self.read_out(self.features(z)[..., -1, :])

    def linearised(self) -> Callable[[Tensor], tuple[Tensor, Tensor | None]]:
        """A function from z (..., latent) to f(z) and the transposed Jacobians, one for each z.

        There are no Jacobians if f(z) = z.
        """
        blocks = [block.linearised() for block in self.blocks if isinstance(block, Block)]

        def at(z: Tensor) -> tuple[Tensor, Tensor | None]:
            value, transposed = z.reshape(-1, z.shape[-1]), None
            for block in blocks:
                value, jacobian = block(value)
                transposed = jacobian.mT if transposed is None else transposed.bmm(jacobian.mT)
            return value.view_as(z), transposed

        return at
