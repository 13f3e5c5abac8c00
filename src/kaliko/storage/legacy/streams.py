"""Rewriting the state of a stream of an earlier format as the present one declares it."""

from typing import Any

import numpy as np

from kaliko.engine import Arrays
from kaliko.forecasting.snapshot import fields_of, pack


def completed(packed: Any, arrays: Arrays, like: Any) -> Any:
    """Keep the fields that `like` declares. One that the file lacks starts as in a new stream."""
    if hasattr(like, "State"):
        parts = {key: getattr(like, name) for key, name in fields_of(like).items()}
        return {
            key: completed(packed[key], arrays, part) if key in packed else pack(part, arrays)
            for key, part in parts.items()
        }
    if isinstance(like, list | tuple):
        return [completed(item, arrays, new) for item, new in zip(packed, like, strict=True)]
    return packed


def from_format_2(state: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """Rewrite the state of a stream as format 3 has it. The arrays that it then needs are added."""

    def added(array: np.ndarray) -> str:
        name = f"migrated.{len(arrays)}"
        arrays[name] = array
        return name

    def old(name: str, like: type = float) -> np.ndarray:
        if arrays[name].dtype not in (float, like):
            raise TypeError(f"it is damaged, since {name} holds {arrays[name].dtype}")
        return arrays[name]

    predictors, trackers = [], []
    adaptation = state["adaptation"]
    for number, header in enumerate(filter(None, [*state["predictors"], state["offered"]])):
        prefix = f"predictor.{number}."
        predictors.append(header | {"prefix": prefix})
        arrays |= {prefix + name: arrays[stored] for name, stored in header["weights"].items()}
    scaling = predictors[0]["data"]["scaling"]
    active = np.array(scaling["scale"]) > 0
    scale, offset = np.array(scaling["scale"])[active], np.array(scaling["offset"])
    steering = old(adaptation["log_factors"]) if adaptation else np.zeros((1, len(active)))
    for number, feed in enumerate(state["feeds"]):
        scaled = (old(feed["recent"]) - old(feed["level"]))[None, :, active] / scale
        own_steering = added(steering[[number]][:, active])
        factors = added(old(feed["factors"], np.float32).astype(float))
        belief = feed | {"contexts": added(scaled), "factors": factors, "filter": feed["tracker"]}
        tracker = {"context": feed["recent"], "steering": own_steering, "belief": belief}
        trackers.append(feed | tracker)
    if adaptation:
        forecasts, learner = old(adaptation["forecasts"]), adaptation["learner"]
        forecasts[:, 1] *= np.exp(steering)[:, None]
        learner["origin"] = added((old(learner["origin"]) - offset)[active] / scale)
    for unused in ("total", "weights"):  # this format's checksum covers neither type nor shape
        if old(state["own"]["pacer"][unused]).shape != active.shape:
            raise TypeError(f"it is damaged, since the pacer's {unused} has another shape")
    own = state["own"] | {"unwrapper": state["own"]["unwinder"]}
    monitor = {"since_start": state["feeds"][0]["count"]}
    feed = own | {"monitor": monitor, "trackers": trackers, "adaptation": adaptation}
    return {"memory": state["memory"], "predictors": predictors, "feed": feed}
