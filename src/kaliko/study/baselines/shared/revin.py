"""Reversible instance normalisation (RevIN), which PatchTST and K2VAE apply to each context."""

from typing import Literal, NamedTuple, Self

import torch
from torch import Tensor

VARIANCE_FLOOR = 1e-5

# `full` is RevIN as published. It hides the context's mean, which is part of the signal when the
# context is shorter than a period; `scale` only divides by the root mean square.
RevINMode = Literal["full", "scale", "none"]


class RevIN(NamedTuple):
    """The level and spread of each window and channel, (batch, 1, channel), without gradients."""

    level: Tensor
    spread: Tensor

    @classmethod
    def of(cls, context: Tensor, mode: RevINMode) -> Self:
        context = context.detach()
        level = (
            context.mean(1, keepdim=True) if mode == "full" else torch.zeros_like(context[:, :1])
        )
        if mode == "none":
            return cls(level, torch.ones_like(level))
        variance = (context - level).square().mean(1, keepdim=True)
        return cls(level, (variance + VARIANCE_FLOOR).sqrt())

    def normalise(self, samples: Tensor) -> Tensor:
        return (samples - self.level) / self.spread

    def restore(self, normalised: Tensor) -> Tensor:
        return normalised * self.spread + self.level
