"""The paper's decoder h, from n_z sub-latents to n_z chunks of samples."""

import math
from collections.abc import Iterable
from typing import TypeGuard, TypeVar

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, linear, pad

from kaliko.conventions.errors import KalikoError
from kaliko.network.kalman.algebra import identity, times
from kaliko.network.training.randomness import generator, randn

KINDS = ("conv", "mlp", "linear")

Kind = TypeVar("Kind", bound=nn.Module)


class Block(nn.Module):
    """A depthwise convolution across the delays, then a GELU MLP on each; both are residual."""

    def __init__(self, n_delays: int, latent: int, width: int, mix: bool) -> None:
        super().__init__()
        self.n_delays, self.latent = n_delays, latent
        self.kernel = nn.Parameter(0.1 * randn(3, latent)) if mix else None
        self.expand = _layer(latent, width)
        self.contract = _layer(width, latent)

    def mixing(self) -> Tensor:
        """Return the residual, zero-padded convolution as a matrix M on the stacked sub-latents."""
        same = identity(self.n_delays * self.latent, like=next(self.parameters()))
        if self.kernel is None:
            return same
        taps = identity(self.n_delays + 2, like=same)[1:-1].unfold(1, self.n_delays, 1).flip(1)
        band = taps.mT @ self.kernel  # (to delay, from delay, channel)
        return same + torch.diag_embed(band).transpose(1, 2).reshape_as(same)

    def forward(self, z: Tensor) -> Tensor:
        mixed = linear(z, self.mixing()).unflatten(-1, (self.n_delays, -1))
        return (mixed + self.contract(gelu(self.expand(mixed)))).flatten(-2)


class ReadOut(nn.Module):
    """The last layer gives the chunk W f + b for each delay's features f."""

    unit: Tensor | None

    def __init__(self, affine: Tensor) -> None:
        super().__init__()
        self.affine = nn.Parameter(affine)
        self.register_buffer("unit", None)  # KALIKO+ learns each row in a unit of its own

    @property
    def matrix(self) -> Tensor:
        """[W b], as (member, value in a chunk, latent + 1). The paper's model has one member."""
        return self.affine[None] if self.unit is None else self.unit * self.affine

    def forward(self, features: Tensor) -> Tensor:
        return times(pad(features, (0, 1), value=1.0), self.matrix.mT)


class Decoder(nn.Module):
    """h(z) = W f(z) + b on each delay, where f is the `blocks` in turn."""

    def __init__(self, n_delays: int, blocks: Iterable[nn.Module], read_out: ReadOut) -> None:
        super().__init__()
        self.n_delays, self.blocks, self.read_out = n_delays, nn.ModuleList(blocks), read_out

    def features(self, z: Tensor) -> Tensor:
        """Return f(z), as (..., delay, latent)."""
        for block in self.blocks:
            z = block(z)
        return z.unflatten(-1, (self.n_delays, -1))

    def forward(self, z: Tensor) -> Tensor:
        return self.read_out(self.features(z)).flatten(-2)


def make_blocks(kind: str, count: int, n_delays: int, latent: int, width: int) -> list[Block]:
    if kind not in KINDS:
        raise KalikoError(f"decoder must be a module or one of {', '.join(KINDS)}, got {kind!r}")
    count = 0 if kind == "linear" else count
    return [Block(n_delays, latent, width, mix=kind == "conv") for _ in range(count)]


def initial_read_out(channels: int, chunk: int, latent: int, *members: int) -> Tensor:
    """Each sample of a chunk starts with nearly the same read-out: motion is smooth in time."""
    level = randn(*members, channels, latent).tile(chunk, 1)
    return pad((level + 0.1 * randn(*level.shape)) / math.sqrt(3 * latent), (0, 1))


def decoded_by(decoder: nn.Module, z: Tensor) -> Tensor:
    """Return h(z). A foreign decoder gets latents with one batch axis, as most layers expect."""
    if is_stock(decoder):
        return decoder(z)
    return decoder(z.reshape(-1, z.shape[-1])).unflatten(0, z.shape[:-1])


def is_stock(decoder: nn.Module) -> TypeGuard[Decoder]:
    """Say whether a decoder computes just what this file says, so that its Jacobian is known."""
    if not (_is_plain(decoder, Decoder) and _is_plain(decoder.read_out, ReadOut)):
        return False
    return all(
        _is_plain(block, Block)
        and all(_is_plain(layer, nn.Linear) for layer in (block.expand, block.contract))
        and block.expand.bias is not None
        and block.contract.bias is not None
        for block in decoder.blocks
    )


def _is_plain(module: object, kind: type[Kind]) -> TypeGuard[Kind]:
    """It is of this very class, with no hook and no method that has been replaced."""
    return type(module) is kind and not any(
        (name.endswith("_hooks") and "ward" in name and value) or callable(value)
        for name, value in vars(module).items()
    )


def _layer(inputs: int, outputs: int) -> nn.Linear:
    """Make a layer with torch's usual start, from the library's own generator."""
    layer, bound = nn.Linear(inputs, outputs, device="meta"), 1 / math.sqrt(inputs)
    for name, shape in (("weight", (outputs, inputs)), ("bias", (outputs,))):
        values = torch.empty(shape).uniform_(-bound, bound, generator=generator())
        setattr(layer, name, nn.Parameter(values))
    return layer
