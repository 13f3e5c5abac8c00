"""Forecast motion with a Koopman operator learned through a Kalman filter.

The public names load on first use, so that importing the package costs nothing and a pipeline
stage depends only on the modules that it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaliko.analysis.koopman import Spectrum
    from kaliko.api.example import example_data
    from kaliko.api.fitting import fit
    from kaliko.api.model import Model, load
    from kaliko.api.prediction import Prediction
    from kaliko.api.stream import Stream
    from kaliko.core.errors import KalikoError

__all__ = [
    "KalikoError",
    "Model",
    "Prediction",
    "Spectrum",
    "Stream",
    "example_data",
    "fit",
    "load",
]

_HOMES = {
    "KalikoError": "core.errors",
    "Model": "api.model",
    "Prediction": "api.prediction",
    "Spectrum": "analysis.koopman",
    "Stream": "api.stream",
    "example_data": "api.example",
    "fit": "api.fitting",
    "load": "api.model",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"kaliko.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'kaliko' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
