"""PatchTST (Nie et al., 2023): one transformer over patches, applied to each channel alone.

This is the supervised model: patches with end padding, learned positions, three layers with batch
normalisation and residual attention, a flat linear head, and an MSE loss. Its width is 96, where
the original's scripts use 16 or 128. There is no dropout (0.2–0.3 in the original), because
training draws fewer windows than the data hold.
"""

import math
from typing import Any, Self

import torch
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
from torch import Tensor, nn

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.training.method import LearnedSettings, Method, OptimiserName
from kaliko.study.baselines.shared.revin import RevIN, RevINMode


class PatchTSTSettings(LearnedSettings):
    revin: RevINMode = "none"
    patch: PositiveInt = 16  # samples
    stride: PositiveInt = 8  # samples
    width: PositiveInt = 96
    heads: PositiveInt = 4
    feed_forward: PositiveInt = 192
    layers: PositiveInt = 3
    dropout: float = Field(0.0, ge=0, lt=1)
    learning_rate: PositiveFloat = 0.005
    optimiser: OptimiserName = "soap"

    @model_validator(mode="after")
    def _heads_share_the_width(self) -> Self:
        if self.width % self.heads:
            raise ValueError(f"heads: {self.heads} must divide the width of {self.width}")
        return self

    def check(self, window: Window) -> None:
        if self.patch > window.context:
            raise KalikoError(f"patch: {self.patch} exceeds the context of {window.context}")
        if self.stride > self.patch:
            raise KalikoError(
                f"stride: {self.stride} skips samples between patches of {self.patch}"
            )


class EncoderLayer(nn.Module):
    """Attention and a feed-forward block, each with a residual path and then batch normalisation.

    The attention is residual too: its logits are QKᵀ/√d plus those of the layer before.
    """

    def __init__(self, settings: PatchTSTSettings) -> None:
        super().__init__()
        width, self.heads = settings.width, settings.heads
        self.dropout = nn.Dropout(settings.dropout)
        self.query_key_value = nn.Linear(width, 3 * width)
        self.merge = nn.Sequential(nn.Linear(width, width), self.dropout)
        self.feed_forward = nn.Sequential(
            nn.Linear(width, settings.feed_forward),
            nn.GELU(),
            self.dropout,
            nn.Linear(settings.feed_forward, width),
        )
        self.attention_norm, self.feed_forward_norm = nn.BatchNorm1d(width), nn.BatchNorm1d(width)

    def forward(self, tokens: Tensor, logits: Tensor) -> tuple[Tensor, Tensor]:
        """Update tokens (series, patch, width) and logits (series × head, patch, patch)."""
        series, patches, width = tokens.shape
        rows = tokens.flatten(end_dim=1)
        projected = self.query_key_value(rows).view(series, patches, 3, self.heads, -1)
        query, key, value = projected.permute(2, 0, 3, 1, 4).flatten(1, 2)
        logits = torch.baddbmm(logits, query, key.mT, alpha=1 / math.sqrt(width / self.heads))
        attended = (logits.softmax(-1) @ value).unflatten(0, (series, self.heads))
        attended = self.merge(attended.transpose(1, 2).reshape_as(rows))
        rows = self.attention_norm(rows + self.dropout(attended))
        rows = self.feed_forward_norm(rows + self.dropout(self.feed_forward(rows)))
        return rows.view_as(tokens), logits


class PatchTST(Method):
    name = "patchtst"
    settings_type = PatchTSTSettings
    settings: PatchTSTSettings

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        stride = max(1, window.context // 16)
        shape = {"patch": min(2 * stride, window.context), "stride": stride}
        return [
            shape | {"width": width, "feed_forward": 2 * width, "revin": revin}
            for width, revin in ((16, "full"), (16, "none"), (48, "none"))
        ]

    def __init__(self, settings: PatchTSTSettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        patches = (window.context - settings.patch) // settings.stride + 2
        self.embedding = nn.Linear(settings.patch, settings.width)
        self.positions = nn.Parameter(torch.empty(patches, settings.width).uniform_(-0.02, 0.02))
        self.dropout = nn.Dropout(settings.dropout)
        self.layers = nn.ModuleList(EncoderLayer(settings) for _ in range(settings.layers))
        self.head = nn.Linear(patches * settings.width, window.horizon)

    def patches(self, context: Tensor) -> Tensor:
        """(batch × channel, patch, sample), after holding the last value for one more stride."""
        padded = nn.functional.pad(context.mT, (0, self.settings.stride), mode="replicate")
        return padded.flatten(end_dim=1).unfold(1, self.settings.patch, self.settings.stride)

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        revin = RevIN.of(context, self.settings.revin)
        tokens = self.embedding(self.patches(revin.normalise(context)))
        tokens, logits = self.dropout(tokens + self.positions), tokens.new_zeros(())
        for layer in self.layers:
            tokens, logits = layer(tokens, logits)
        future = self.head(tokens.flatten(1)).unflatten(0, (-1, self.channels)).mT
        return revin.restore(future[:, :horizon])


TITLES = {"patchtst": "PatchTST"}
METHOD = PatchTST
