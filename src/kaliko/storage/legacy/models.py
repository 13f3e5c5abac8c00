"""Reading the files that name no engine: those of formats 1 and 2, and the pipeline's.

Each function rewrites such a header as the present format would have it.
"""

from typing import Any

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.engine import Arrays
from kaliko.network.model.methods import find_kaliko
from kaliko.network.training.store import rebuild

# The pipeline's files of format 1 say nothing of their data. Their number of channels tells it.
FORMAT_1_DATA: dict[int, dict[str, Any]] = {
    6: {"channels": ("surge", "sway", "heave", "roll", "pitch", "yaw"), "period": 0.05},
    2: {"channels": ("x1", "x2"), "period": 0.2},
}


def with_engine(header: dict[str, Any], arrays: Arrays, name: str) -> dict[str, Any]:
    """Add the engine's name to a model's header, and move the calibration out of its data."""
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
    """Make the metadata of a model that the pipeline trained.

    Such a model works in the data's units. Its R is the sensor's noise if a likelihood set it.
    """
    method = rebuild(header, arrays, find_kaliko)
    stored, count = header["data"], method.channels
    if not stored:
        if count not in FORMAT_1_DATA:
            raise KalikoError(f"it does not say what its {count} channels are")
        calibration = (1.0,) * count if method.settings.likelihood_weight else None
        stored = FORMAT_1_DATA[count] | {"calibration": calibration}
        note(f"{name} holds no sample period: it is taken as the default, {stored['period']} s")
    std = method.normaliser.std.double()
    noise = method.bank.decoder.noise.detach().reshape(-1, count).amin(0) * std**2
    scaling = {"offset": [0] * count, "scale": [1] * count, "drifting": [False] * count}
    known = {
        "time": None,
        "group": None,
        "window": header["window"],
        "scaling": scaling | {"wander": std.tolist()},
        "std": std.tolist(),
        "noise": noise.tolist() if method.settings.uses_likelihood else [0.0] * count,
    }
    return known | stored
