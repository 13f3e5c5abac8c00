"""Rewriting the header and the weights of a model of formats 1 to 3 as the present one has them."""

from typing import Any

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.engine import Arrays
from kaliko.network.methods.export import library_header
from kaliko.network.methods.registry import find_kaliko
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.store import rebuild

# The pipeline's files of format 1 say nothing of their data. Their number of channels tells it.
FORMAT_1_DATA: dict[int, dict[str, Any]] = {
    6: {"channels": ("surge", "sway", "heave", "roll", "pitch", "yaw"), "period": 0.05},
    2: {"channels": ("x1", "x2"), "period": 0.2},
}
RENAMED = {  # every model was then a bank
    "dynamics.prior_mean": "prior_mean",
    "dynamics.gamma.in_units": "gamma",
    "dynamics.gamma.unit": "gamma_unit",
    "dynamics.noise.log_scale": "log_process_std",
    "dynamics.prior_covariance.log_scale": "log_prior_scale",
    "dynamics.prior_covariance.lower": "prior_lower",
    "decoder.log_noise": "log_sensor_std",
    "decoder.output.in_units": "decoder.read_out.affine",
    "decoder.output.unit": "decoder.read_out.unit",
}


def network_weights(header: dict[str, Any], arrays: Arrays) -> Arrays:
    """Rename a network's arrays. The paper's model loses what only a bank has."""
    weights = dict(arrays)
    for name in arrays:
        if (old := name.removeprefix("bank.")) != name:
            weights[f"module.{RENAMED.get(old, old)}"] = weights.pop(name)
    neutral = np.zeros(header["channels"], arrays["normaliser.mean"].dtype)
    weights |= {"module.mean": neutral, "module.std": neutral + 1}
    if ModelSettings.parse(header["settings"], "settings").is_bank:
        return weights

    def taken(name: str, axes: int) -> np.ndarray:
        array = weights.pop(f"module.{name}")  # older checksums cover neither type nor shape
        if array.dtype.kind != "f" or array.ndim != axes or array.shape[:1] not in ((), (1,)):
            raise TypeError(f"it is damaged: {name} holds {array.dtype} {array.shape}")
        return array[0] if axes else array

    taken("log_prior", 1)
    taken("log_sharpness", 0)
    return weights | {
        "module.gamma": taken("gamma_unit", 3) * taken("gamma", 3),
        "module.decoder.read_out.affine": taken("decoder.read_out.unit", 3)
        * taken("decoder.read_out.affine", 3),
        "module.log_sensor_std": taken("log_sensor_std", 3),
    }


def with_engine(header: dict[str, Any], arrays: Arrays, name: str) -> dict[str, Any]:
    """Add the engine's name to a header that lacks it, and move the calibration out of its data."""
    is_from_pipeline = "scaling" not in header["data"]
    data = _pipeline_data(header, arrays, name) if is_from_pipeline else dict(header["data"])
    active = np.array(data["scaling"]["scale"]) > 0
    factors = data.pop("calibration")
    ones = [1.0] * active.sum()
    is_older = header.get("format_version", 2) < 3
    band = {
        "is_calibrated": bool(factors),
        "is_input": np.isin(data["channels"], data.get("inputs", []))[active].tolist(),
        "motion": data.pop("swell", None),
        "inputs": data.pop("doubt", None),
    }
    calibration = {
        "factors": [np.array(factors)[active].tolist() if factors else ones],
        "slopes": [data.pop("tilt", None) or [0.0] * len(ones)],
        "corrections": [ones],
        "uses_trials": not is_older,
    }
    engine = {"engine": "format 2", "band": band} if is_older else {"engine": "network"}
    return {"prefix": ""} | header | engine | {"data": data, "calibration": calibration}


def _pipeline_data(header: dict[str, Any], arrays: Arrays, name: str) -> dict[str, Any]:
    """Make the metadata of a model that the pipeline trained."""
    kind = find_kaliko(header["method"])  # before a baseline's arrays are taken for KALIKO's
    method = rebuild(header, network_weights(header, arrays), lambda _: kind)
    stored, count = header["data"], method.channels
    if not stored:
        if count not in FORMAT_1_DATA:
            raise KalikoError(f"it does not say what its {count} channels are")
        calibration = (1.0,) * count if method.settings.likelihood_weight else None
        stored = FORMAT_1_DATA[count] | {"calibration": calibration}
        note(f"{name} holds no sample period: it is taken as the default, {stored['period']} s")
    described = library_header(method, stored["channels"], stored["period"], factors=())
    return dict(described["data"] | stored)
