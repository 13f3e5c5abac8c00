"""What a forecasting method must define."""

from collections.abc import Callable
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array, Forecast
from kaliko.conventions.settings import Settings, Window
from kaliko.network.training import poses
from kaliko.network.training.normaliser import RunningNormaliser
from kaliko.numerics.windows import Windows

OptimiserName = Literal["adam", "soap"]

FORECAST_BATCH = 256
FIRST_STATISTICS = 2048  # windows that the normaliser sees before the first step


class MethodSettings(Settings):
    """A method's block of `params.yaml`."""

    poses: bool = False  # the six channels are twists, and the method models their poses

    def check(self, window: Window) -> None:
        """Raise `KalikoError("key: reason")` if the settings cannot work with this window."""


class LearnedSettings(MethodSettings):
    """The settings of a method that is trained by gradient descent."""

    learning_rate: PositiveFloat
    optimiser: OptimiserName = "adam"
    soap_axis: PositiveInt = 400  # SOAP gives a longer axis no preconditioner, which saves time

    @property
    def takes_steps(self) -> bool:
        return True


class Method(nn.Module):
    """A `Forecaster` that can be fitted and saved.

    `loss` and `predict` work on normalised tensors (batch, sample, channel).
    """

    name: ClassVar[str]  # in model files, `params.yaml` and the results
    settings_type: ClassVar[type[MethodSettings]]
    forecast_batch = FORECAST_BATCH
    takes_missing: ClassVar[bool] = False  # whether a context may hold NaN
    reads_values = False  # whether its loss does, which a CUDA graph cannot

    def __init__(self, settings: MethodSettings, window: Window, channels: int) -> None:
        super().__init__()
        settings.check(window)
        self.settings, self.window, self.channels = settings, window, channels
        if settings.poses and channels != poses.CHANNELS:
            raise KalikoError(f"poses: a twist has {poses.CHANNELS} channels, not {channels}")
        self.normaliser = (poses.PoseNormaliser if settings.poses else RunningNormaliser)(channels)

    @classmethod
    def sizes_for(cls, window: Window, channels: int) -> list[dict[str, Any]]:
        """Return settings that fit a recording. The best of them on validation data is scored."""
        return [{}]

    @property
    def inputs(self) -> list[int]:
        """These are the places of the channels whose future the method is given."""
        return list(getattr(self.settings, "inputs", ()))

    def start_normaliser(self, train: Windows) -> None:
        first = train[train.spread(FIRST_STATISTICS)]
        self.normaliser.update(torch.from_numpy(first).to(self.normaliser.mean))

    def start(self, train: Windows, validation: Windows) -> None:
        """Fit what has a closed form, before any gradient step.

        The windows are in the data's units, and the normaliser has already seen `train`.
        """

    def update_normaliser(self, windows: Tensor) -> None:
        """Called with each training batch, in the data's units."""
        self.normaliser.update(windows)

    def loss(self, windows: Tensor) -> Tensor:
        """The training loss on windows of context + horizon samples."""
        context, future = windows.split([self.window.context, self.window.horizon], dim=1)
        return nn.functional.mse_loss(self.predict(context, self.window.horizon), future)

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        raise NotImplementedError

    def predict_given(self, context: Tensor, inputs: Tensor) -> Tensor:
        """A method whose settings have `inputs` forecasts from their future values too."""
        raise NotImplementedError

    def predict_with_std(self, context: Tensor, horizon: int) -> tuple[Tensor, Tensor | None]:
        """Overridden by methods that have error bars."""
        return self.predict(context, horizon), None

    def errors(self, windows: Array) -> Array:
        """Return the errors of forecasts of the windows' futures, wherever those were measured."""
        context, future = np.split(windows, [self.window.context], axis=1)
        inputs = future[..., self.inputs] if self.inputs else None
        errors = self.forecast(context, self.window.horizon, inputs).mean - future
        return errors[np.isfinite(future) & ~np.isin(range(self.channels), self.inputs)]

    def parameter_count(self) -> int:
        """How many numbers are fitted to the data."""
        learned = isinstance(self.settings, LearnedSettings)
        return sum(p.numel() for p in self.parameters() if p.requires_grad or not learned)

    def variants(self) -> dict[str, Callable[[Array, int], Forecast]]:
        """Further ways to forecast that get a row of their own in the open-loop table."""
        return {}

    @torch.no_grad()
    def forecast(self, context: Array, horizon: int, inputs: Array | None = None) -> Forecast:
        """`inputs` (batch, horizon, input) are the future values of the method's inputs."""
        self.eval()
        like, places = self.normaliser.mean, self.inputs
        means, stds = [], []
        for first in range(0, len(context), self.forecast_batch):
            some = slice(first, first + self.forecast_batch)
            batch = self.normaliser(torch.tensor(context[some]).to(like))
            if inputs is None:
                mean, std = self.predict_with_std(batch, horizon)
            else:
                ahead = torch.tensor(inputs[some]).to(like) - like[places]
                mean, std = self.predict_given(batch, ahead / self.normaliser.std[places]), None
            means.append(self.normaliser.restore(mean).cpu().numpy())
            if std is not None:
                stds.append((std * self.normaliser.std).cpu().numpy())
        return Forecast(np.concatenate(means), np.concatenate(stds) if stds else None)
