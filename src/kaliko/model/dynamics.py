"""The latent process: block-companion dynamics, process noise and prior."""

import math

import torch
from torch import Tensor, nn

from kaliko.kalman.belief import Belief, Process
from kaliko.model.settings import ModelSettings


class Covariance(nn.Module):
    """A positive definite matrix for each member: L Lᵀ, with L = diag(eˢ) (I + strictly lower)."""

    def __init__(self, members: int, size: int, std: float, full: bool) -> None:
        super().__init__()
        self.log_scale = nn.Parameter(torch.full((members, size), math.log(std)))
        self.lower = nn.Parameter(torch.zeros(members, size, size)) if full else None

    def forward(self) -> Tensor:
        scale = self.log_scale.exp()
        if self.lower is None:
            return torch.diag_embed(scale**2)
        factor = torch.diag_embed(scale) + scale[..., None] * self.lower.tril(-1)
        return factor @ factor.mT

    @torch.no_grad()
    def assign(self, covariance: Tensor) -> None:
        """Take the value of `covariance`, or of its diagonal."""
        if self.lower is None:
            self.log_scale.copy_(covariance.diagonal(dim1=-2, dim2=-1).log() / 2)
            return
        factor = torch.linalg.cholesky(covariance)
        scale = factor.diagonal(dim1=-2, dim2=-1)
        self.log_scale.copy_(scale.log())
        self.lower.copy_((factor / scale[..., None]).tril(-1))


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
        gamma = 0.01 * torch.randn(members, latent, size)
        gamma[..., -latent:] += 0.9 * torch.eye(latent)
        self.gamma = nn.Parameter(gamma)
        self.noise = Covariance(members, size, std=0.3, full=settings.full_noise)
        self.prior_mean = nn.Parameter(torch.zeros(members, size), settings.learn_prior)
        self.prior_covariance = Covariance(members, size, std=1.0, full=True)
        self.prior_covariance.requires_grad_(settings.learn_prior)

    def forward(self) -> Process:
        members, latent, size = self.gamma.shape
        shift = torch.eye(size).to(self.gamma)[latent:].expand(members, -1, -1)
        prior = Belief(self.prior_mean, self.prior_covariance())
        return Process(prior, torch.cat([shift, self.gamma], dim=1), self.noise())
