"""Going back along a filter's beliefs, on the axes of `kaliko.network.kalman.fast`.

A link joins two steps, with the filtered belief (μ, Σ), the predicted one (μ′, Σ′), and the RTS
gain G = Σ Kᵀ Σ′⁻¹. Given the later state z′, the earlier one is N(μ + G (z′ − μ′), Σ − G Σ′ Gᵀ).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from kaliko.network.kalman.gaussian import Gaussian

NEGLIGIBLE = 1e-13  # of the largest variance


class Link(NamedTuple):
    filtered: Gaussian
    transition: Tensor
    predicted: Gaussian  # for the next step

    def given(self, later: Gaussian) -> Gaussian:
        (mean, covariance), K, predicted = self
        gain = torch.linalg.solve(predicted.covariance, K @ covariance)  # Gᵀ
        return Gaussian(
            mean + (later.mean - predicted.mean) @ gain,
            covariance + gain.mT @ (later.covariance - predicted.covariance) @ gain,
        )


def smoothed(links: Sequence[Link], last: Gaussian) -> list[Gaussian]:
    """Each step's belief given all the measurements."""
    beliefs = [last]
    for link in reversed(links):
        beliefs.append(link.given(beliefs[-1]))
    return beliefs[::-1]


def sampled(
    links: Sequence[Link], last: Gaussian, count: int, generator: torch.Generator
) -> Iterator[Tensor]:
    """States (group, path, latent) of joint paths of one row, from the last step to the first."""
    yield (z := _draw(last, count, generator))
    for link in reversed(links):
        exactly = Gaussian(z, torch.zeros_like(last.covariance))
        yield (z := _draw(link.given(exactly), count, generator))


def _draw(belief: Gaussian, count: int, generator: torch.Generator) -> Tensor:
    variances, axes = torch.linalg.eigh(belief.covariance)
    kept = (variances > NEGLIGIBLE * variances[:, -1:]).any(0)
    root = (axes * variances.clamp(min=0).sqrt()[:, None])[..., kept]
    normal = torch.randn(len(root), count, root.shape[-1], generator=generator, dtype=torch.float32)
    return belief.mean + normal.to(root) @ root.mT
