"""Model files: safetensors for the arrays, with everything else as JSON in its header.

Loading one runs no code from it: the header only names one of the package's own classes.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes

FORMAT_VERSION = 4
LENGTH_BYTES = 8  # a safetensors file starts with the length of its JSON

File = str | PathLike[str] | IO[bytes]


def _checksum(arrays: dict[str, np.ndarray], header: dict[str, Any]) -> str:
    """Before version 3 it leaves out the arrays' names, types and shapes."""
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        if header["format_version"] >= 3:
            digest.update(json.dumps([name, array.dtype.name, array.shape]).encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def name_of(file: File) -> str:
    return str(file if isinstance(file, str | PathLike) else getattr(file, "name", "the file"))


def write_arrays(file: File, arrays: dict[str, np.ndarray], header: dict[str, Any]) -> None:
    arrays = {name: np.array(array, order="C") for name, array in arrays.items()}
    header = {"format_version": FORMAT_VERSION, **header}
    text = json.dumps(header | {"sha256": _checksum(arrays, header)})
    content = safetensors.numpy.save(arrays, {"kaliko": text})
    if isinstance(file, str | PathLike):
        write_bytes(Path(file).expanduser(), content)
        return
    try:
        file.write(content)
    except (AttributeError, OSError, TypeError, ValueError) as error:
        raise KalikoError(f"expected a path, or a binary file open for writing: {error}") from None


def _content(file: File) -> bytes:
    """Read a file's bytes; but only the start of a file that is no model."""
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


def read_arrays(file: File) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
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
        arrays = {key: array.copy() for key, array in safetensors.numpy.load(content).items()}
        intact = header.pop("sha256") == _checksum(arrays, header)
    except KalikoError:
        raise
    except (SafetensorError, KeyError, RecursionError, TypeError, ValueError):
        raise KalikoError(f"{name} is truncated, or is not a kaliko model") from None
    if not intact:
        raise KalikoError(f"{name} is damaged: its checksum does not match")
    return arrays, header


@contextmanager
def loading(path: File) -> Iterator[None]:
    """Turn whatever a file's content breaks into one line that names the file."""
    try:
        yield
    except (LookupError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise KalikoError(
            f"{name_of(path)} is not a kaliko model that can be loaded: {cause}"
        ) from None
