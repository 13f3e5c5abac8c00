"""Checking where a command will write, before it does any long work."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from kaliko.core.errors import KalikoError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise KalikoError unless `path` can be written without harm to an input."""
    try:
        if path.exists():
            _check_replaceable(path, inputs)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise KalikoError(f"cannot write {path}: {error.strerror}") from error


def check_suffix(path: Path, allowed: Iterable[str]) -> None:
    if path.suffix.lower() not in allowed:
        raise KalikoError(f"cannot write {path}: its name must end in one of {', '.join(allowed)}")


def _check_replaceable(path: Path, inputs: Iterable[Path]) -> None:
    if not path.is_file():
        raise KalikoError(f"cannot write {path}: it is a folder or a device, not a file")
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise KalikoError(f"will not overwrite {path}: it is also an input")
    if not os.access(path, os.W_OK):
        raise KalikoError(f"cannot write {path}: it is read-only")
