"""A GRU that reads chunks of samples, and forecasts by feeding on its own output."""

import math
from typing import Any

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.training.method import LearnedSettings, Method, OptimiserName
from kaliko.numerics.windows import largest_divisor


class RNNSettings(LearnedSettings):
    chunk: PositiveInt = 16  # samples read or written in one step
    width: PositiveInt = 384
    learning_rate: PositiveFloat = 0.003
    optimiser: OptimiserName = "soap"

    def check(self, window: Window) -> None:
        if window.context % self.chunk:
            raise KalikoError(f"chunk: {self.chunk} must divide the context of {window.context}")


class RNN(Method):
    """hₖ = GRU(xₖ, hₖ₋₁) and x̂ₖ₊₁ = W hₖ + b, trained on the error of its own rollout."""

    name = "rnn"
    settings_type = RNNSettings
    settings: RNNSettings

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        chunk = largest_divisor(window.context, min(window.context // 8, max(window.horizon, 4)))
        return [{"chunk": chunk, "width": width} for width in (32, 96, 256)]

    def __init__(self, settings: RNNSettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        self.gru = nn.GRU(settings.chunk * channels, settings.width, batch_first=True)
        self.readout = nn.Linear(settings.width, settings.chunk * channels)

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        chunks = context.reshape(len(context), -1, self.gru.input_size)
        state, future = None, []
        for _ in range(math.ceil(horizon / self.settings.chunk)):
            hidden, state = self.gru(chunks, state)
            chunks = self.readout(hidden[:, -1:])
            future.append(chunks)
        return torch.cat(future, dim=1).reshape(len(context), -1, self.channels)[:, :horizon]


TITLES = {"rnn": "RNN"}
METHOD = RNN
