"""The extended Kalman filter and the RTS smoother, as the paper prints them.

Means are (batch, latent) and covariances (batch, latent, latent). Nothing here exploits the
model's structure; `kaliko.network.kalman.fast` does, and is tested against this.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from kaliko.network.kalman.gaussian import Gaussian, Process

Decode = Callable[[Tensor], Tensor]


def predict(belief: Gaussian, K: Tensor, Q: Tensor) -> Gaussian:
    """The prediction update: μ ← K μ, Σ ← K Σ Kᵀ + Q."""
    mu, Sigma = belief
    return Gaussian(mu @ K.T, K @ Sigma @ K.T + Q)


def update(belief: Gaussian, x: Tensor, h: Decode, R: Tensor) -> Gaussian:
    """The measurement update: G = Σ Cᵀ (C Σ Cᵀ + R)⁻¹, μ ← μ + G (x − h(μ)), Σ ← (I − G C) Σ."""
    mu, Sigma = belief
    C = torch.func.vmap(torch.func.jacfwd(h))(mu)
    G = torch.linalg.solve(C @ Sigma @ C.mT + R, Sigma @ C.mT, left=False)
    return Gaussian(mu + _times(G, x - h(mu)), Sigma - G @ C @ Sigma)


def run_filter(
    process: Process, h: Decode, R: Tensor, measurements: Tensor
) -> tuple[list[Gaussian], list[Gaussian]]:
    """For measurements (batch, T, n): the beliefs t|t−1 for t = 1…T, and t|t for t = 0…T."""
    (mu, Sigma), K, Q = process.prior, process.transition, process.noise
    batch = len(measurements)
    predicted, filtered = [], [Gaussian(mu.expand(batch, -1), Sigma.expand(batch, -1, -1))]
    for x in measurements.unbind(1):
        predicted.append(predict(filtered[-1], K, Q))
        filtered.append(update(predicted[-1], x, h, R))
    return predicted, filtered


def run_smoother(K: Tensor, predicted: list[Gaussian], filtered: list[Gaussian]) -> list[Gaussian]:
    """The beliefs t|T for t = 0…T, with the gain Gˢ = Σₜ|ₜ Kᵀ (Σₜ₊₁|ₜᵀ)⁻¹."""
    smoothed = [filtered[-1]]
    for now, ahead in zip(reversed(filtered[:-1]), reversed(predicted), strict=True):
        later = smoothed[0]
        G = torch.linalg.solve(ahead.covariance.mT, now.covariance @ K.T, left=False)
        mu = now.mean + _times(G, later.mean - ahead.mean)
        Sigma = now.covariance + G @ (later.covariance - ahead.covariance) @ G.mT
        smoothed.insert(0, Gaussian(mu, Sigma))
    return smoothed


def roll_out(belief: Gaussian, K: Tensor, Q: Tensor, steps: int) -> list[Gaussian]:
    """The beliefs after 1…steps prediction updates with no measurement."""
    beliefs = []
    for _ in range(steps):
        belief = predict(belief, K, Q)
        beliefs.append(belief)
    return beliefs


def _times(matrix: Tensor, vector: Tensor) -> Tensor:
    return (matrix @ vector[..., None])[..., 0]
