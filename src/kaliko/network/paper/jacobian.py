"""A decoder's Jacobian: in closed form for the stock blocks, and else from `torch.func`."""

import math
from typing import NamedTuple, Self, cast

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

from kaliko.conventions.errors import KalikoError
from kaliko.network.paper.decoder import Block, Decoder


def value_and_jacobian(decoder: nn.Module, z: Tensor, values: int) -> tuple[Tensor, Tensor]:
    """Return h(z) as (window, value), and its Jacobian as (window, value, latent)."""

    expected = f"the decoder must map (..., {z.shape[1]}) to (..., {values})"

    def decode(one: Tensor) -> tuple[Tensor, Tensor]:
        decoded = decoder(one[None])
        if decoded.shape != (1, values):
            raise KalikoError(f"{expected}, but it gave {tuple(decoded.shape)} for one latent")
        return decoded[0], decoded[0]

    ways = [torch.func.jacrev(decode, has_aux=True)]
    if z.shape[1] < values:  # forward mode is then the quicker, but some layers lack it
        ways.insert(0, torch.func.jacfwd(decode, has_aux=True, randomness="same"))
    for way in ways:
        try:
            jacobian, decoded = torch.func.vmap(way, randomness="different")(z)
            return decoded, jacobian
        except RuntimeError as error:
            failure = error
    raise KalikoError(f"{expected}, in a way that torch.func can follow: {failure}") from failure


class Weights(NamedTuple):
    """A block is z ↦ m + W₂ GELU(W₁ m + b₁) + b₂ on each delay of m = M z."""

    M: Tensor
    W1: Tensor
    b1: Tensor
    W2: Tensor
    b2: Tensor

    @classmethod
    def of(cls, block: Block) -> Self:
        first, second = block.expand, block.contract
        return cls(block.mixing(), first.weight, first.bias, second.weight, second.bias)


class Linearisation:
    """The blocks f and their Jacobian. What does not depend on z is computed once, here.

    A block's Jacobian is D M. D has I + W₂ diag(GELU′) W₁ for each delay, which is linear in the
    slopes GELU′.
    """

    def __init__(self, decoder: Decoder) -> None:
        self.blocks = blocks = [Weights.of(cast(Block, block)) for block in decoder.blocks]
        self.paths = [(w.W2.T[:, :, None] * w.W1[:, None]).flatten(1) for w in blocks]

    def __call__(self, z: Tensor) -> tuple[Tensor, Tensor | None]:
        """f(z) and J (group, latent, latent) at z (group, 1, latent). There is no J if f(z) = z."""
        J = None
        for (M, W1, b1, W2, b2), paths in zip(self.blocks, self.paths, strict=True):
            latent = len(W2)
            mixed = linear(z, M).view(-1, latent)  # (group · delay, sub-latent)
            hidden = linear(mixed, W1, b1)
            cdf, pdf = normal(hidden)
            z = linear(hidden * cdf, W2, b2).add_(mixed).view_as(z)

            D = cdf.addcmul(hidden, pdf).mm(paths)  # (group · delay, sub-latent²)
            D[:, :: latent + 1] += 1
            each = M.expand(len(z), -1, -1)
            by_delay = (each if J is None else each.bmm(J)).reshape(len(D), latent, -1)
            J = D.view(-1, latent, latent).bmm(by_delay).view(each.shape)
        return z, J


def normal(x: Tensor) -> tuple[Tensor, Tensor]:
    """Φ(x) and φ(x). GELU is x Φ, its slope is Φ + x φ, and its curvature is (2 − x²) φ."""
    scaled = x * math.sqrt(0.5)
    return scaled.erf().mul(0.5).add_(0.5), scaled.square().neg_().exp() / math.sqrt(2 * math.pi)
