"""Receiving a source in a thread of its own, and cutting what arrives into lines."""

import queue
import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.live.sources import Packet, Source
from kaliko.logs.formats import is_lines

LONGEST_LINE = 2**17  # bytes; a longer one is dropped
MOST_WAITING = 2**20  # bytes, beyond which the source is not read
MOST_SENDERS = 16
PACED = 0.5  # s; a pipe that has kept its reader waiting for so long is live
_WHOLE = re.compile(rb"\$[^$*]+\*[0-9A-Fa-f]{2}|\{[^{}]*\}|:[0-9A-Fa-f]{6}.{18}")


class Batch(NamedTuple):
    lines: list[str]
    arrival: float  # by the monotonic clock
    stamp: float  # the same, in epoch seconds
    size: int
    content: bytes = b""  # all of a file that is not made of lines


class Splitter:
    """Lines end in LF, CR or both. A datagram may also be a whole line without an end."""

    def __init__(self) -> None:
        self.rest, self.is_dropping, self.has_ends, self.after_return = b"", False, False, False

    def lines(self, packet: Packet) -> list[str]:
        data = packet.data.removeprefix(b"\n") if self.after_return else packet.data
        self.after_return = data.endswith(b"\r")
        self.has_ends |= b"\n" in data or b"\r" in data
        if packet.is_datagram and not self.has_ends:
            if _WHOLE.fullmatch(self.rest + data):
                data, self.after_return = data + b"\n", True
            elif data.count(b",") == self.rest.count(b",") > 0 or data[:1] == self.rest[:1] == b"{":
                data = b"\n" + data
        *whole, self.rest = re.split(rb"\r\n|\r|\n", self.rest + data)
        if whole and self.is_dropping:
            whole[0], self.is_dropping = b"", False
        if len(self.rest) > LONGEST_LINE:
            if not self.is_dropping:
                note(f"a line of over {LONGEST_LINE} bytes is dropped")
            self.rest, self.is_dropping = b"", True
        return list(map(_decoded, whole))

    def finish(self) -> list[str]:
        return [_decoded(self.rest)] if self.rest and not self.is_dropping else []


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


class Receiver:
    """It stamps what arrives at once, so a slow forecast neither loses it nor hides its age."""

    def __init__(self, source: Source) -> None:
        self.source, self.is_live = source, bool(source.is_live)
        self._batches: queue.SimpleQueue[Batch | BaseException | None] = queue.SimpleQueue()
        self._put = self._taken = 0  # bytes
        self._stopped = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def get(self, timeout: float) -> Batch | None:
        """Return the next batch, an empty one if none comes in time, or None at the end."""
        with suppress(queue.Empty):
            if isinstance(batch := self._batches.get(timeout=timeout), BaseException):
                raise batch
            self._taken += batch.size if batch else 0
            return batch
        return Batch([], time.monotonic(), time.time(), 0)

    def waiting(self) -> Iterator[Batch]:
        """Yield the batches that have arrived by now, and that nobody has taken."""
        for _ in range(self._batches.qsize()):
            if isinstance(batch := self._batches.get(), Batch):
                yield batch

    @property
    def is_idle(self) -> bool:
        return self._batches.empty()

    def close(self) -> None:
        self._stopped.set()

    def _run(self) -> None:
        try:
            for batch in self._received():
                self._put += batch.size
                self._batches.put(batch)
                if self._put - self._taken > MOST_WAITING and self.is_live:
                    note(f"{self.source.name} sends more than can be read")
                while self._put - self._taken > MOST_WAITING and not self._stopped.wait(0.01):
                    pass
            self._batches.put(None)
        except OSError as error:
            self._batches.put(KalikoError(f"cannot read {self.source.name}: {error.strerror}"))
        except BaseException as error:
            self._batches.put(error)

    def _received(self) -> Iterator[Batch]:
        splitters: dict[object, Splitter] = {}
        waited, packets, asked = 0.0, 0, time.monotonic()
        for packet in self.source.packets:
            now, stamp = time.monotonic(), time.time()
            if self._stopped.is_set():
                return
            if not packets and not self.source.is_live and not is_lines(packet.data):
                content = b"".join([packet.data, *(more.data for more in self.source.packets)])
                yield Batch([], now, stamp, 0, content)
                return
            waited, packets = waited + (now - asked) * (packets > 0), packets + 1
            self.is_live |= self.source.is_live is None and waited > PACED and packets > 2
            if packet.data:
                if packet.sender not in splitters and len(splitters) >= MOST_SENDERS:
                    del splitters[next(iter(splitters))]
                lines = splitters.setdefault(packet.sender, Splitter()).lines(packet)
                yield Batch(lines, now, stamp, len(packet.data) + 50 * (1 + len(lines)))
            asked = time.monotonic()
        yield Batch(
            [line for each in splitters.values() for line in each.finish()], asked, time.time(), 0
        )
