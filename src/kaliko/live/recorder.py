"""Appending what arrives to a file that `kaliko fit` reads."""

from datetime import UTC, datetime
from pathlib import Path

from kaliko.conventions.errors import KalikoError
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
            break_before = "\n" if self.file.tell() else ""
            self.file.write(f"{break_before}{RECORDED}\n".encode())
        except OSError as error:
            raise KalikoError(f"cannot write {path}: {error.strerror}") from error

    def write(self, batch: Batch) -> None:
        """Binary noise is left out. A full disk does not stop the forecasts."""
        if batch.content:
            note("nothing is recorded of a file that is not made of lines")
        stamp = datetime.fromtimestamp(batch.stamp, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        lines = list(filter(_is_text, batch.lines))
        try:
            self.file.write("".join(f"{stamp} {line}\n" for line in lines).encode())
            if lines and not self.count:
                note(f"the first line has come: {lines[0][:80]}")
            self.count += len(lines)
        except OSError as error:
            note(f"cannot write {self.path}: {error.strerror}")

    def close(self) -> None:
        self.file.close()


def _is_text(line: str) -> bool:
    return bool(line.strip()) and line.replace("\t", " ").isprintable()
