"""Model files: safetensors for the weights, with everything else as JSON in its header.

Loading one runs no code from it: the header only names one of the package's own methods.
"""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import safetensors.torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes
from kaliko.conventions.settings import Window
from kaliko.training.method import Method

FORMAT_VERSION = 2

Kind = TypeVar("Kind", bound=Method)


def _checksum(tensors: dict[str, Tensor], header: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(tensors[name].numpy().tobytes())
    return digest.hexdigest()


def write_tensors(path: Path, tensors: dict[str, Tensor], header: dict[str, Any]) -> None:
    tensors = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    header = {"format_version": FORMAT_VERSION, **header}
    text = json.dumps(header | {"sha256": _checksum(tensors, header)})
    write_bytes(path, safetensors.torch.save(tensors, {"kaliko": text}))


def read_tensors(path: Path) -> tuple[dict[str, Tensor], dict[str, Any]]:
    if not path.is_file():
        raise KalikoError(f"{path}: no such model file")
    try:
        with safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})["kaliko"])
            version = int(header["format_version"])
            if version > FORMAT_VERSION:
                raise KalikoError(
                    f"{path} has format version {version}, but this kaliko reads up to "
                    f"{FORMAT_VERSION}; upgrade kaliko"
                )
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        intact = header.pop("sha256") == _checksum(tensors, header)
    except KalikoError:
        raise
    except OSError as error:
        raise KalikoError(f"cannot read {path}: {error}") from None
    except (SafetensorError, KeyError, TypeError, ValueError):
        raise KalikoError(f"{path} is truncated, or is not a kaliko model") from None
    if not intact:
        raise KalikoError(f"{path} is damaged: its checksum does not match")
    return tensors, header


def save_method(path: Path, method: Method, data: dict[str, Any] | None = None) -> None:
    """Save a fitted method; `data` describes what it was fitted on."""
    header = {
        "method": method.name,
        "settings": method.settings.model_dump(mode="json"),
        "window": method.window.model_dump(),
        "channels": method.channels,
        "data": data or {},
    }
    write_tensors(path, method.state_dict(), header)


def read_model(path: Path, find: Callable[[str], type[Kind]]) -> tuple[Kind, dict[str, Any]]:
    """The method in a file, ready to forecast, and the description of its data.

    `find` gives the class for a method's name, or raises `KalikoError`.
    """
    tensors, header = read_tensors(path)
    try:
        kind = find(header["method"])
        settings = kind.settings_type.parse(header["settings"], "settings")
        method = kind(settings, Window.parse(header["window"], "window"), header["channels"])
        method.load_state_dict(tensors)
        return method.eval(), header["data"]
    except (KeyError, RuntimeError, KalikoError) as error:
        cause = " ".join(str(error).split())
        raise KalikoError(f"{path} is not a kaliko model that can be loaded: {cause}") from None
