"""The latent process: block-companion dynamics, process noise and prior."""

import math

import torch
from torch import nn

from kaliko.kalman.belief import Belief, Process
from kaliko.model.parameters import Covariance, Matrix
from kaliko.model.settings import ModelSettings
from kaliko.training.randomness import randn

DISTINCT = 300.0  # by at most this factor, moving eigenvalues may move the entries of K
MUCH_GROWTH = 10.0


class Dynamics(nn.Module):
    """The latent state stacks n_z sub-latents ζ, oldest first, and K advances it by one chunk:

        ⎡ 0   I   …   0  ⎤
    K = ⎢ ⋮       ⋱      ⎥
        ⎢ 0   0   …   I  ⎥
        ⎣ Γ₁  Γ₂  …  Γₙ  ⎦
    """

    def __init__(self, settings: ModelSettings) -> None:
        super().__init__()
        members, latent = settings.members, settings.latent
        size = settings.n_delays * latent
        gamma = 0.01 * randn(members, latent, size)
        gamma[..., -latent:] += 0.9 * torch.eye(latent)
        self.gamma = Matrix(gamma)
        self.noise = Covariance(members, size, std=0.3, full=False)
        self.prior_mean = nn.Parameter(torch.zeros(members, size), settings.learn_prior)
        self.prior_covariance = Covariance(members, size, std=1.0, full=True)
        self.prior_covariance.requires_grad_(settings.learn_prior)

    def forward(self) -> Process:
        gamma = self.gamma()
        members, latent, size = gamma.shape
        shift = torch.eye(size).to(gamma)[latent:].expand(members, -1, -1)
        prior = Belief(self.prior_mean, self.prior_covariance())
        return Process(prior, torch.cat([shift, gamma], dim=1), self.noise(), size - latent)


def without_growth(process: Process) -> tuple[Process, float]:
    """The same modes, with every eigenvalue of K beyond the unit circle moved onto it; and the
    number of steps before which that must not be used.

    A steady rise is a repeated eigenvalue of 1, whose modes cannot be told apart. Such a K is left
    alone until it has grown much, and is then shrunk as a whole.
    """
    K, (values, vectors) = process.transition, torch.linalg.eig(process.transition)
    excess, radius = values - values / values.abs().clamp(min=1), values.abs().amax(1).clamp(min=1)
    growth = ((vectors * excess[:, None]) @ torch.linalg.pinv(vectors)).real
    if (growth.abs().amax((1, 2)) <= DISTINCT * (radius - 1)).all():
        return process._replace(transition=K - growth, shifted=0), 0
    shrunk = process._replace(transition=K / radius[:, None, None], shifted=0)
    return shrunk, math.log(MUCH_GROWTH) / max(float(radius.max().log()), 1e-12)
