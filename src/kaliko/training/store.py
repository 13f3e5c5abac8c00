"""Model files: safetensors for the weights, with everything else as JSON in its header.

Loading one runs no code from it: the header only names one of the package's own methods.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeVar

import safetensors.torch
import torch
from safetensors import SafetensorError
from torch import Tensor

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes
from kaliko.conventions.settings import Window
from kaliko.training.method import Method
from kaliko.training.randomness import private_generator

FORMAT_VERSION = 2
LENGTH_BYTES = 8  # a safetensors file starts with the length of its JSON

File = str | PathLike[str] | IO[bytes]
Kind = TypeVar("Kind", bound=Method)


def _checksum(tensors: dict[str, Tensor], header: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(tensors[name].numpy().tobytes())
    return digest.hexdigest()


def name_of(file: File) -> str:
    return str(file if isinstance(file, str | PathLike) else getattr(file, "name", "the file"))


def write_tensors(file: File, tensors: dict[str, Tensor], header: dict[str, Any]) -> None:
    tensors = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    header = {"format_version": FORMAT_VERSION, **header}
    text = json.dumps(header | {"sha256": _checksum(tensors, header)})
    content = safetensors.torch.save(tensors, {"kaliko": text})
    if isinstance(file, str | PathLike):
        write_bytes(Path(file).expanduser(), content)
        return
    try:
        file.write(content)
    except (AttributeError, OSError, TypeError, ValueError) as error:
        raise KalikoError(f"expected a path, or a binary file open for writing: {error}") from None


def _content(file: File) -> bytes:
    """Of a large file that is no model, only the start is read."""
    if isinstance(file, str | PathLike):
        if not (path := Path(file).expanduser()).is_file():
            raise KalikoError(f"{file}: no such model file")
        try:
            with path.open("rb") as opened:
                return _content(opened)
        except OSError as error:
            raise KalikoError(f"cannot read {file}: {error.strerror}") from None
    try:
        start = b"" + file.read(LENGTH_BYTES + 1)
        return start + file.read() if start.endswith(b"{") else b""
    except (AttributeError, OSError, TypeError, ValueError) as error:
        raise KalikoError(f"expected a path, or a binary file open for reading: {error}") from None


def read_tensors(file: File) -> tuple[dict[str, Tensor], dict[str, Any]]:
    content, name = _content(file), name_of(file)
    try:
        length = int.from_bytes(content[:LENGTH_BYTES], "little")
        listed = json.loads(content[LENGTH_BYTES : LENGTH_BYTES + length])
        header = json.loads(listed["__metadata__"]["kaliko"])
        if (version := int(header["format_version"])) > FORMAT_VERSION:
            raise KalikoError(
                f"{name} has format version {version}, but this kaliko reads up to "
                f"{FORMAT_VERSION}; upgrade kaliko"
            )
        tensors = {key: tensor.clone() for key, tensor in safetensors.torch.load(content).items()}
        intact = header.pop("sha256") == _checksum(tensors, header)
    except KalikoError:
        raise
    except (SafetensorError, KeyError, RecursionError, TypeError, ValueError):
        raise KalikoError(f"{name} is truncated, or is not a kaliko model") from None
    if not intact:
        raise KalikoError(f"{name} is damaged: its checksum does not match")
    return tensors, header


def describe(method: Method, data: dict[str, Any] | None) -> dict[str, Any]:
    """The header of a method's file; `data` describes what it was fitted on."""
    return {
        "method": method.name,
        "settings": method.settings.model_dump(mode="json"),
        "window": method.window.model_dump(),
        "channels": method.channels,
        "data": data or {},
    }


def save_method(path: File, method: Method, data: dict[str, Any] | None = None) -> None:
    write_tensors(path, method.state_dict(), describe(method, data))


def rebuild(
    header: dict[str, Any], tensors: dict[str, Tensor], find: Callable[[str], type[Kind]]
) -> Kind:
    """`find` gives the class for a method's name, or raises `KalikoError`."""
    kind = find(header["method"])
    settings = kind.settings_type.parse(header["settings"], "settings")
    with private_generator(0), torch.inference_mode(False):  # the random weights are replaced
        method = kind(settings, Window.parse(header["window"], "window"), header["channels"])
    if any(tensors[name].dtype == torch.float64 for name in method.state_dict()):
        method.double()
    method.load_state_dict({name: tensors[name] for name in method.state_dict()})
    return method.eval()


@contextmanager
def loading(path: File) -> Iterator[None]:
    """Turn whatever a file's content breaks into one line that names the file."""
    try:
        yield
    except (KeyError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise KalikoError(
            f"{name_of(path)} is not a kaliko model that can be loaded: {cause}"
        ) from None


def read_model(path: File, find: Callable[[str], type[Kind]]) -> tuple[Kind, dict[str, Any]]:
    """The method in a file, ready to forecast, and the description of its data."""
    tensors, header = read_tensors(path)
    with loading(path):
        return rebuild(header, tensors, find), header["data"]
