"""Forecasting many windows of a log, and comparing with what then happened."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting.prediction import Prediction
from kaliko.training.gaps import interpolate
from kaliko.training.windows import Windows

MOST_VALUES = 10_000_000  # in the windows of one evaluation


def cut(records: Sequence[Array], window: Window, most: int) -> tuple[Array, Array]:
    """The contexts and futures of at most `most` evenly spaced windows, in float64."""
    if (longest := max(map(len, records))) < window.length:
        raise KalikoError(
            f"too little data: {longest} samples in a row, and a window needs {window.length}"
        )
    windows = Windows(records, window.length)
    numbers = windows.spread(min(most, MOST_VALUES // (window.length * records[0].shape[1])))
    every = sliding_window_view(np.concatenate(records), window.length, axis=0)
    context, future = np.split(every[windows.starts[numbers]].mT, [window.context], axis=1)
    if np.isnan(future).all():
        raise KalikoError("there is no measured value to compare a forecast with")
    return context, future


def compare(
    context: Array, future: Array, prediction: Prediction, mean: Array, scale: Array
) -> dict[str, Any]:
    """Errors of the model, of the training data's `mean` and of the last value, where measured."""
    present = np.isfinite(future)

    def errors(forecast: Array) -> dict[str, float]:
        error = forecast - future
        return {
            "mse": float(np.nanmean(error**2)),
            "mae": float(np.nanmean(abs(error))),
            "standardised_mse": float(np.nanmean((error[..., scale > 0] / scale[scale > 0]) ** 2)),
        }

    inside = (prediction.lower <= future) & (future <= prediction.upper)
    varying = present & (scale > 0)  # a constant channel is always inside its band
    return {
        "windows": len(future),
        "horizon": future.shape[1],
        "model": errors(prediction.mean) | {"coverage_90": float(inside[varying].mean())},
        "mean": errors(mean),
        "last_value": errors(interpolate(context - mean)[:, -1:] + mean),
    }
