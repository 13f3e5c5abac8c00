"""Saving a method to a model file, and making it again from one."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import torch

from kaliko.conventions.model_files import File, loading, read_arrays, write_arrays
from kaliko.conventions.settings import Window
from kaliko.network.training.method import Method
from kaliko.network.training.randomness import private_generator

Kind = TypeVar("Kind", bound=Method)


def describe(method: Method) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays from which `rebuild` makes the method again."""
    header = {
        "method": method.name,
        "settings": method.settings.model_dump(mode="json"),
        "window": method.window.model_dump(),
        "channels": method.channels,
    }
    return header, {name: tensor.cpu().numpy() for name, tensor in method.state_dict().items()}


def rebuild(
    header: dict[str, Any], arrays: dict[str, np.ndarray], find: Callable[[str], type[Kind]]
) -> Kind:
    """`find` gives the class for a method's name, or raises `KalikoError`."""
    kind = find(header["method"])
    settings = kind.settings_type.parse(header["settings"], "settings")
    with private_generator(0), torch.inference_mode(False):  # the random weights are replaced
        method = kind(settings, Window.parse(header["window"], "window"), header["channels"])
    stored = {name: torch.from_numpy(arrays[name]) for name in method.state_dict()}
    if any(tensor.dtype == torch.float64 for tensor in stored.values()):
        method.double()
    for name, tensor in method.state_dict().items():  # older checksums cover neither type nor shape
        is_alike = tensor.is_floating_point() == stored[name].is_floating_point()
        if not is_alike or tensor.shape != stored[name].shape:
            raise TypeError(
                f"it is damaged: {name} holds {arrays[name].dtype} {arrays[name].shape}"
            )
    method.load_state_dict(stored)
    return method.eval()


def save_method(path: File, method: Method, **more: Any) -> None:
    """`more` joins the header. Its `data` describes the method's data, or its training."""
    header, arrays = describe(method)
    write_arrays(path, arrays, header | {"data": {}} | more)


def read_model(path: File, find: Callable[[str], type[Kind]]) -> tuple[Kind, dict[str, Any]]:
    """The method in a file, ready to forecast, and the description of its data."""
    arrays, header = read_arrays(path)
    with loading(path):
        return rebuild(header, arrays, find), header["data"]
