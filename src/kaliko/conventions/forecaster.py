"""The interface between a forecasting method and everything that uses one."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]


class Forecast(NamedTuple):
    """Arrays of shape (batch, horizon, channel), in the data's units."""

    mean: Array
    std: Array | None = None


class Forecaster(Protocol):
    def forecast(self, context: Array, horizon: int) -> Forecast:
        """Predict the `horizon` samples that follow `context` (batch, sample, channel)."""
        ...
