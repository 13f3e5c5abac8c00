"""Ridge regression from the whole context to the whole future."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor, nn

from kaliko.conventions.forecaster import Array, Forecast
from kaliko.conventions.settings import Window
from kaliko.network.training.method import Method, MethodSettings
from kaliko.numerics.windows import Windows

BATCH = 2048  # windows in memory at once
VALIDATION_WINDOWS = 4000
PENALTIES = tuple(10.0**power for power in range(-10, 1))


class RidgeSettings(MethodSettings):
    windows: PositiveInt = 140_000  # at most this many, spread evenly over the training data
    penalties: tuple[PositiveFloat, ...] = Field(PENALTIES, min_length=1)  # candidates for λ
    inputs: tuple[NonNegativeInt, ...] = ()  # the places of the channels whose future is known
    twin_on_poses: bool = False  # fit a second ridge on the poses, for a row of its own


class Ridge(Method):
    """ŷ = x W + b, minimising mean ‖y − x W − b‖² + λ ‖W‖², with λ picked on validation data.

    x is the context, and the future of any inputs.
    """

    name = "ridge"
    settings_type = RidgeSettings
    settings: RidgeSettings

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        return [{"twin_on_poses": False}]

    def __init__(self, settings: RidgeSettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        known = window.context * channels + window.horizon * len(settings.inputs)
        outputs = window.horizon * channels
        self.weight = nn.Parameter(torch.zeros(known, outputs))
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.register_buffer("penalty", torch.zeros(()))
        on_poses = settings.model_copy(update={"poses": True, "twin_on_poses": False})
        self.twin = Ridge(on_poses, window, channels) if settings.twin_on_poses else None

    @torch.no_grad()
    def start(self, train: Windows, validation: Windows) -> None:
        if self.twin is not None:
            self.twin.start_normaliser(train)
            self.twin.start(train, validation)
        known = len(self.weight)
        mean, covariance = self._moments(train)
        variances, directions = torch.linalg.eigh(covariance[:, :known])
        projected = directions.T @ covariance[:, known:]
        held_out = self._cut(validation, validation.spread(VALIDATION_WINDOWS))
        context, future = held_out.split([self.window.context, self.window.horizon], dim=1)

        def fit(penalty: float) -> float:
            """Adopt this penalty's solution; return its validation MSE in the data's units."""
            weight = directions @ (projected / (variances.clamp(min=0) + penalty)[:, None])
            self.weight.copy_(weight)
            self.bias.copy_(mean[known:] - mean[:known] @ weight)
            self.get_buffer("penalty").fill_(penalty)
            error = (
                self.predict_given(context, future[..., self.inputs]) - future
            ) * self.normaliser.std
            return error.square().mean().item()

        fit(min(self.settings.penalties, key=fit))

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        """Inputs that are not given are taken at their mean."""
        return self.predict_given(
            context, context.new_zeros(len(context), horizon, len(self.inputs))
        )

    def predict_given(self, context: Tensor, inputs: Tensor) -> Tensor:
        ahead = nn.functional.pad(inputs, (0, 0, 0, self.window.horizon - inputs.shape[1]))
        known = torch.cat([context.flatten(1), ahead.flatten(1)], dim=1)
        future = torch.addmm(self.bias, known, self.weight)
        return future.unflatten(1, (-1, self.channels))[:, : inputs.shape[1]]

    def parameter_count(self) -> int:
        return self.weight.numel() + self.bias.numel()

    def variants(self) -> dict[str, Callable[[Array, int], Forecast]]:
        return {} if self.twin is None else {"ridge_on_poses": self.twin.forecast}

    def _cut(self, data: Windows, numbers: np.ndarray) -> Tensor:
        return self.normaliser(torch.from_numpy(data[numbers]).to(self.weight))

    def _moments(self, data: Windows) -> tuple[Tensor, Tensor]:
        """Return the mean of (x, y) and its covariance with x, in float64."""
        known, size = len(self.weight), sum(self.weight.shape)
        total = self.weight.new_zeros(size, dtype=torch.float64)
        products = total.new_zeros(known, size)
        numbers = data.spread(self.settings.windows)
        for batch in np.array_split(numbers, math.ceil(len(numbers) / BATCH)):
            context, future = self._cut(data, batch).tensor_split([self.window.context], dim=1)
            parts = (context, future[..., self.inputs], future)
            rows = torch.cat([part.flatten(1) for part in parts], dim=1).double()
            total += rows.sum(0)
            products.addmm_(rows[:, :known].T, rows)
        mean = total / len(numbers)
        return mean, products / len(numbers) - mean[:known].outer(mean)


TITLES = {"ridge": "Ridge", "ridge_on_poses": "Ridge on poses"}
METHOD = Ridge
