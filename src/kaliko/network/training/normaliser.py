"""The running normalisation of the paper's "Data Preprocessing"."""

import torch
from torch import Tensor, nn


class RunningNormaliser(nn.Module):
    """The mean and standard deviation of each channel over all samples passed to `update`.

    Only training calls `update`, so the statistics are frozen for inference. NaN is skipped.
    """

    count: Tensor
    mean: Tensor
    variance: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("count", torch.zeros(channels, dtype=torch.int64))
        self.register_buffer("mean", torch.zeros(channels))
        self.register_buffer("variance", torch.ones(channels))

    @property
    def std(self) -> Tensor:
        return torch.where(self.variance > 0, self.variance.sqrt(), 1.0)

    @torch.no_grad()
    def update(self, samples: Tensor) -> None:
        """Merge samples (..., channel) into the statistics."""
        flat = samples.flatten(end_dim=-2)
        added = flat.isfinite().sum(0)
        self.count += added
        share = added / self.count.clamp(min=1)
        mean = flat.nanmean(0).nan_to_num()
        variance = (flat - mean).square().nanmean(0).nan_to_num()
        shift = mean - self.mean
        self.mean += share * shift
        self.variance.copy_((1 - share) * (self.variance + share * shift**2) + share * variance)

    def fix(self, mean: Tensor, std: Tensor) -> None:
        """Take these statistics, as those of so many samples that no update can move them."""
        self.count.fill_(2**62)
        self.mean.copy_(mean)
        self.variance.copy_(std**2)

    def forward(self, samples: Tensor) -> Tensor:
        return (samples - self.mean) / self.std

    def restore(self, normalised: Tensor) -> Tensor:
        return normalised * self.std + self.mean
