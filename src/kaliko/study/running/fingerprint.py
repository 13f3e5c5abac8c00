"""Digests that tie saved progress to the parameters, code and data that produced it."""

import hashlib
from pathlib import Path

import numpy as np

from kaliko.conventions.settings import Settings

PACKAGE = Path(__file__).parents[2]

Part = Settings | Path | np.ndarray | str | int


def code(*names: str) -> list[Path]:
    """Folders or files of the package, as parts of a fingerprint."""
    return [PACKAGE / name for name in names]


def fingerprint(*parts: Part) -> str:
    """Hash the parts. A path stands for a file's content, or for the source in a folder."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Settings):
            digest.update(part.model_dump_json().encode())
        elif isinstance(part, Path):
            files = sorted(part.rglob("*.py")) if part.is_dir() else [part]
            for file in files:
                with file.open("rb") as content:
                    digest.update(hashlib.file_digest(content, "sha256").digest())
        elif isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:16]
