"""Dynamic mode decomposition on delay coordinates, fitted afresh to each context."""

from typing import Any

import torch
from pydantic import PositiveInt
from torch import Tensor

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.training.method import Method, MethodSettings

ROUNDING = 1e-6  # singular values below this share of the largest are float32 rounding


class LocalDMDSettings(MethodSettings):
    delays: PositiveInt = 48  # samples stacked into one snapshot
    rank: PositiveInt = 64  # singular values kept, at most

    def check(self, window: Window) -> None:
        if self.delays >= window.context:
            raise KalikoError(
                f"delays: {self.delays} must be less than the context of {window.context}"
            )


def truncated_least_squares(inputs: Tensor, targets: Tensor, rank: int) -> Tensor:
    """X⁺ Y for a batch, keeping the `rank` largest singular values of X = U Σ Vᵀ.

    X⁺ = Xᵀ U Σ⁻² Uᵀ needs only the eigenvectors of X Xᵀ, which is quicker than an SVD.
    """
    squares, left = torch.linalg.eigh(inputs @ inputs.mT)
    squares, left = squares[:, -rank:], left[..., -rank:]
    inverse = torch.where(squares > ROUNDING**2 * squares[:, -1:], 1 / squares, 0)
    return inputs.mT @ (left @ (inverse[..., None] * (left.mT @ targets)))


class LocalDMD(Method):
    """hₜ₊₁ = hₜ A on snapshots hₜ = (xₜ₋d₊₁ … xₜ), iterated from the last one.

    A is a companion matrix: it shifts the samples that are known, and only the newest is fitted.
    """

    name = "local_dmd"
    settings_type = LocalDMDSettings
    settings: LocalDMDSettings

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        delays = sorted({max(1, window.context * eighths // 8) for eighths in (1, 2, 3, 4)})
        return [
            {"delays": each, "rank": rank}
            for each in delays
            for rank in (2, 4, 8, 16, 32, 64)
            if rank <= max(2, min(each * channels, window.context - each))
        ]

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        delays, channels = self.settings.delays, self.channels
        samples = context.double()
        snapshots = samples.unfold(1, delays, 1).mT.flatten(2)
        newest = truncated_least_squares(snapshots[:, :-1], samples[:, delays:], self.settings.rank)
        snapshot, future = snapshots[:, -1:], []
        for _ in range(horizon):
            future.append(snapshot @ newest)
            snapshot = torch.cat([snapshot[..., channels:], future[-1]], dim=-1)
        return torch.cat(future, dim=1).to(context)


TITLES = {"local_dmd": "Local DMD"}
METHOD = LocalDMD
