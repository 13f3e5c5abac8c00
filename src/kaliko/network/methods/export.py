"""Saving a method that the pipeline has trained as a model for the library."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from kaliko.conventions.model_files import File
from kaliko.conventions.threads import one_thread
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.training.store import save_method
from kaliko.numerics.coverage import band_factors
from kaliko.numerics.windows import Windows

CALIBRATION_WINDOWS = 1000


def save_as_model(
    path: File,
    method: KalikoMethod,
    channels: Sequence[str],
    period: float,
    validation: Windows,
    **data: Any,
) -> None:
    """Save the method for `kaliko.load`. `data` are further fields of the model's metadata."""
    with one_thread():
        factors = _band_factors(method, validation)
    header = library_header(method, channels, period, factors)
    save_method(path, method, **header | {"data": header["data"] | data})


@torch.no_grad()
def _band_factors(method: KalikoMethod, validation: Windows) -> tuple[float, ...]:
    """Find the factors with which each channel's 90% band holds 90% of the windows' futures."""
    windows = torch.from_numpy(validation[validation.spread(CALIBRATION_WINDOWS)])
    errors, stds = [], []
    for batch in method.normaliser(windows.to(method.normaliser.mean)).split(method.forecast_batch):
        context, future = batch.tensor_split([method.window.context], dim=1)
        mean, std = method.moments(context, method.window.horizon, measured=True)
        errors.append((future - mean).numpy())
        stds.append(std.numpy())
    return band_factors(np.concatenate(errors), np.concatenate(stds))


@torch.no_grad()
def library_header(
    method: KalikoMethod, channels: Sequence[str], period: float, factors: Sequence[float]
) -> dict[str, Any]:
    """Describe the method as a model in the data's units, which `kaliko.load` opens.

    `factors` are those on each channel's band. R is the sensor's noise if a likelihood set it.
    """
    count, std = method.channels, method.normaliser.std.double()
    noise = torch.zeros_like(std)
    if method.settings.uses_likelihood:
        noise = method.system.noise.reshape(-1, count).amin(0) * std**2
    scaling = {"offset": [0] * count, "scale": [1] * count, "drifting": [False] * count}
    data = {
        "channels": list(channels),
        "period": period,
        "time": None,
        "group": None,
        "window": method.window.model_dump(),
        "scaling": scaling | {"wander": std.tolist()},
        "std": std.tolist(),
        "noise": noise.tolist(),
        "inputs": [channels[place] for place in method.settings.inputs],
    }
    neutral = {"slopes": [[0.0] * count], "corrections": [[1.0] * count]}
    calibration = {"factors": [list(factors)], **neutral}
    return {"engine": "network", "prefix": "", "data": data, "calibration": calibration}
