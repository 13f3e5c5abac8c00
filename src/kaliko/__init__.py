"""Forecast motion with a Koopman operator learned through a Kalman filter.

The public names load on first use, so that importing the package costs nothing and a pipeline
stage depends only on the modules that it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaliko import nn as nn  # not in `__all__`, so that `import *` loads no torch
    from kaliko.conventions.errors import KalikoError
    from kaliko.fitting.fit import fit
    from kaliko.forecasting.decision import Decision
    from kaliko.forecasting.model import Model
    from kaliko.forecasting.prediction import Prediction
    from kaliko.forecasting.replay import Replay
    from kaliko.forecasting.rule import Rule
    from kaliko.forecasting.state_space import StateSpace
    from kaliko.forecasting.stream import Stream
    from kaliko.logs.example import example_data
    from kaliko.logs.sources import read
    from kaliko.numerics.spectrum import Spectrum
    from kaliko.storage.loading import load, resume

__all__ = [
    "Decision",
    "KalikoError",
    "Model",
    "Prediction",
    "Replay",
    "Rule",
    "Spectrum",
    "StateSpace",
    "Stream",
    "example_data",
    "fit",
    "load",
    "read",
    "resume",
]

_HOMES = {
    "Decision": "forecasting.decision",
    "KalikoError": "conventions.errors",
    "Model": "forecasting.model",
    "Prediction": "forecasting.prediction",
    "Replay": "forecasting.replay",
    "Rule": "forecasting.rule",
    "Spectrum": "numerics.spectrum",
    "StateSpace": "forecasting.state_space",
    "Stream": "forecasting.stream",
    "example_data": "logs.example",
    "fit": "fitting.fit",
    "load": "storage.loading",
    "read": "logs.sources",
    "resume": "storage.loading",
}


def __getattr__(name: str) -> Any:
    if name == "nn":
        return import_module("kaliko.nn")
    if name in _HOMES:
        return getattr(import_module(f"kaliko.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'kaliko' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "nn"]
