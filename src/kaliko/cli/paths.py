"""Checking where a command will write, before it does any long work."""

import os
import uuid
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODEL_START = b'{"__metadata__":{"kaliko":'  # a safetensors header, after 8 bytes of its length


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise KalikoError unless `path` can be written without harm to an input."""
    try:
        if path.exists():
            _check_replaceable(path, inputs)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        # Where Windows denies access, `tempfile` tries other names almost for ever.
        probe = folder / f".partial-{uuid.uuid4().hex[:8]}"
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise KalikoError(f"cannot write {path}: {error.strerror}") from error


def check_model_output(path: Path, inputs: Iterable[Path]) -> None:
    """Check as `check_output` does. Only a model may be replaced: `--out *.csv` names a log."""
    check_output(path, inputs)
    try:
        with path.open("rb") as file:
            start = file.read(8 + len(_MODEL_START))
    except FileNotFoundError:
        return
    except OSError as error:
        raise KalikoError(f"will not overwrite {path}: {error.strerror}") from error
    if start and start[8:] != _MODEL_START:
        raise KalikoError(f"will not overwrite {path}: it is not a kaliko model")


def check_record_output(path: Path, others: Iterable[str | Path | None]) -> None:
    """A recording is appended, so it must not be a file that the command also reads or saves."""
    check_output(path)
    if any(os.path.realpath(other) == os.path.realpath(path) for other in others if other):
        raise KalikoError(f"will not record to {path}: the command also uses it")
    if path.exists() and path.stat().st_size:
        with path.open("rb") as file:
            if b"\0" in file.read(4096):
                raise KalikoError(f"will not record to {path}: it is not a text file")


def check_plot_output(path: Path, inputs: Iterable[Path]) -> None:
    check_suffix(path, (".png", ".pdf", ".svg"))
    check_output(path, inputs)


def save_plot(figure: "Figure", path: Path) -> None:
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box
        figure.savefig(scratch, dpi=130)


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
