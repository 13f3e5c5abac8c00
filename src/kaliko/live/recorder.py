"""Appending what arrives to a file that `kaliko fit` reads."""

import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_all
from kaliko.conventions.notes import note
from kaliko.live.receiver import Batch
from kaliko.logs.formats import RECORDED


class Recorder:
    """A recorder appends each line to a file, after the time of its arrival."""

    def __init__(self, path: Path) -> None:
        self.path, self.count = path, 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.file = path.open("ab", buffering=0)
            self._append(f"\n{RECORDED}\n" if self.file.tell() else f"{RECORDED}\n")
        except OSError as error:
            raise KalikoError(f"cannot write {path}: {error.strerror}") from error

    def write(self, batch: Batch) -> None:
        """Binary noise is left out. A full disk does not stop the forecasts."""
        if batch.content:
            note("nothing is recorded of a file that is not made of lines")
        stamp = datetime.fromtimestamp(batch.stamp, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        lines = list(filter(_is_text, batch.lines))
        if lines and not self.count:
            note(f"the first line has come: {lines[0][:80]}")
        try:
            for line in lines:
                self._append(f"{stamp} {line}\n")
                self.count += 1
        except OSError as error:
            note(f"cannot write {self.path}, so lines are not recorded: {error.strerror}")

    def _append(self, text: str) -> None:
        """Write all of the text or none of it, since a number that is cut reads as another."""
        end = self.file.seek(0, os.SEEK_END)
        try:
            write_all(self.file, text.encode())
        except OSError:
            with suppress(OSError):
                self.file.truncate(end)
            raise

    def close(self) -> None:
        self.file.close()


def _is_text(line: str) -> bool:
    return bool(line.strip()) and line.replace("\t", " ").isprintable()
