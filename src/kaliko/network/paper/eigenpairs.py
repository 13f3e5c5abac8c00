"""K's spectrum as tensors, in the order and with the scaling of `kaliko.Spectrum`."""

from typing import NamedTuple

import torch
from torch import Tensor


class Eigenpairs(NamedTuple):
    """K = V diag(λ) Wᵀ with Wᵀ V = I. Modes are in order of falling |λ|."""

    discrete: Tensor  # λ, for one chunk
    continuous: Tensor  # log(λ) for one unit of time: growth rate + i × angular frequency
    left: Tensor  # W, as (latent, mode)
    right: Tensor  # V, as (latent, mode)


def eigenpairs(K: Tensor, step: float) -> Eigenpairs:
    """K advances the time by `step`."""
    values, right = torch.linalg.eig(K)
    order = torch.arange(len(K), device=K.device)
    for key in (-values.imag, values.angle().abs(), -values.abs()):  # the last one counts most
        order = order[key[order].argsort(stable=True)]
    values, right = values[order], right[:, order]
    right = right / right.gather(0, right.abs().argmax(0, keepdim=True)).sgn()
    return Eigenpairs(values, values.log() / step, torch.linalg.pinv(right).T, right)
