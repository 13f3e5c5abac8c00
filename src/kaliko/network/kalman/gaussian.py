"""The types that the filters pass around."""

from typing import NamedTuple

from torch import Tensor


class Gaussian(NamedTuple):
    """A belief about the latent state: N(mean, covariance)."""

    mean: Tensor
    covariance: Tensor


class Process(NamedTuple):
    """z₀ ~ prior, and zₜ ~ N(K zₜ₋₁, Q)."""

    prior: Gaussian
    transition: Tensor  # K
    noise: Tensor  # Q
    shifted: int = 0  # if K is a companion matrix, the number of its first rows that are [0 I]


class Drive(NamedTuple):
    """What a step's inputs u add to a predicted belief."""

    shift: Tensor  # B u
    noise: Tensor | None  # the covariance of that, if some inputs are not known
