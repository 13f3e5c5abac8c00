"""Everything that a training run needs to go on exactly where it was killed."""

import io
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import torch

from kaliko.core.files import write_bytes


class Checkpoint:
    """One file, which is used only by a run with the same fingerprint."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path, self.fingerprint = path, fingerprint

    def save(self, state: dict[str, Any]) -> None:
        content = io.BytesIO()
        torch.save({"fingerprint": self.fingerprint, "state": state}, content)
        write_bytes(self.path, content.getvalue())

    def load(self) -> dict[str, Any] | None:
        """The saved state, or None if it is absent, damaged or from another run."""
        with suppress(OSError, RuntimeError, EOFError, UnpicklingError):
            saved = torch.load(self.path, map_location="cpu", weights_only=True)
            if saved["fingerprint"] == self.fingerprint:
                return dict(saved["state"])
        return None
