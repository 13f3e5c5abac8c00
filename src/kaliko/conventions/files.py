"""Writing files so that a failure leaves either the old file or the new one."""

import json
import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from kaliko.conventions.errors import KalikoError

if TYPE_CHECKING:
    import pandas as pd

_IN_USE: set[Path] = set()  # the scratch files that this process is writing


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it replaces `path` if the block succeeds.

    A link is written through, and a file that is replaced keeps its permissions. What a killed
    process has left of the same file is removed.
    """
    target = Path(os.path.realpath(path))
    prefix = f".partial-{zlib.crc32(os.fsencode(target.name)):08x}-"
    scratch = target.parent / f"{prefix}{os.getpid()}-{uuid.uuid4().hex[:8]}{path.suffix}"
    _IN_USE.add(scratch)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for other in target.parent.glob(f"{prefix}*"):
            with suppress(OSError, ValueError):
                if not _is_in_use(other, int(other.name.removeprefix(prefix).partition("-")[0])):
                    other.unlink()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise KalikoError(f"cannot write {path}: {cause}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()
        _IN_USE.discard(scratch)


def _is_in_use(scratch: Path, process: int) -> bool:
    """Windows has no harmless signal to ask with, but it refuses to remove an open file."""
    if process == os.getpid() or os.name == "nt":
        return scratch in _IN_USE
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


def write_all(file: IO[bytes], content: bytes) -> None:
    """Write to a file that may be unbuffered, and so take only a part without an error."""
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) or 0 :]
    file.flush()


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a table of results, with five significant digits."""
    write_text(path, table.to_csv(index=False, float_format="%.5g", lineterminator="\n"))
