"""Reversible instance normalisation (RevIN), which PatchTST and K2VAE apply to each context."""

from typing import NamedTuple, Self

from torch import Tensor

VARIANCE_FLOOR = 1e-5


class RevIN(NamedTuple):
    """The level and spread of each window and channel, as (batch, 1, channel), without gradients."""

    mean: Tensor
    std: Tensor

    @classmethod
    def of(cls, context: Tensor) -> Self:
        mean = context.detach().mean(dim=1, keepdim=True)
        variance = (context.detach() - mean).square().mean(dim=1, keepdim=True)
        return cls(mean, (variance + VARIANCE_FLOOR).sqrt())

    def normalise(self, samples: Tensor) -> Tensor:
        return (samples - self.mean) / self.std

    def restore(self, normalised: Tensor) -> Tensor:
        return normalised * self.std + self.mean
