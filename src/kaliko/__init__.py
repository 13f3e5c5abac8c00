"""Forecast motion with a Koopman operator learned through a Kalman filter.

The public names load on first use, so that importing the package costs nothing and a pipeline
stage depends only on the modules that it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaliko.api import KalikoError, Model, Prediction, Stream, example_data, fit, load

__all__ = ["KalikoError", "Model", "Prediction", "Stream", "example_data", "fit", "load"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("kaliko.api"), name)
    raise AttributeError(f"module 'kaliko' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
