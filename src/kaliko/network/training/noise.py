"""How noisy the sensor is in a context, against the sensor of the training data."""

import torch
from torch import Tensor

THIRD_DIFFERENCE = 20.0  # its variance, for white noise of variance one
SAMPLES_PER_DRAW = 2.3  # neighbouring differences share their noise, and so count for less
EVIDENCE = 4.0  # standard errors by which a channel must stand out to get a factor of its own
FACTORS = (0.25, 4096.0)


def noise_factors(context: Tensor, variance: Tensor) -> Tensor:
    """The factors (window, channel) on each channel's noise `variance`.

    Motion that is sampled many times a period leaves next to nothing in its third differences, so
    they show the noise.
    """
    squares = context.diff(n=3, dim=1).square() / (THIRD_DIFFERENCE * variance)
    own = squares.nanmean(1).clamp(*FACTORS).log()
    common = own.nanmedian(1, keepdim=True).values.nan_to_num()
    error = (2 * SAMPLES_PER_DRAW / squares.isfinite().sum(1)).sqrt()
    usual = ~((own - common).abs() > EVIDENCE * error)
    pooled = own.where(usual, torch.nan).exp().nanmean(1, keepdim=True).nan_to_num(1.0)
    return torch.where(usual, pooled, own.exp())


def rounded(factors: Tensor) -> Tensor:
    """To powers of two, so that windows can share a filter's covariances."""
    return factors.log2().round().exp2()


def by_noise_level(factors: Tensor) -> list[tuple[Tensor, Tensor]]:
    """Return each different row of the rounded factors, after the numbers of its windows."""
    rows, which = rounded(factors).unique(dim=0, return_inverse=True)
    return [((which == number).nonzero()[:, 0], row) for number, row in enumerate(rows)]
