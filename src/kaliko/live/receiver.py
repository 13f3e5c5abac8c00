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
from kaliko.logs.messages import DATAGRAM_HEADER

LONGEST_LINE = 2**17  # bytes; a longer one is dropped
MOST_WAITING = 2**20  # bytes, beyond which the source is not read
MOST_SENDERS = 16
PACED = 0.5  # s; a pipe that has kept its reader waiting for so long is live
_OVERHEAD = 50  # bytes of memory that a batch or a line takes beyond its text
# A whole NMEA sentence, JSON object or TSS1 string.
_WHOLE = re.compile(rb"(?:\\[^$]*)?\$[^$*]+\*[0-9A-Fa-f]{2}|\{[^{}]*\}|:[0-9A-Fa-f]{6}.{18}")


class Batch(NamedTuple):
    """A batch holds the lines that have arrived together."""

    lines: list[str]
    arrival: float  # by the monotonic clock
    stamp: float  # the same, in epoch seconds
    size: int = 0  # bytes
    content: bytes = b""  # all of a file that is not made of lines

    @classmethod
    def empty(cls) -> "Batch":
        return cls([], time.monotonic(), time.time())


class Splitter:
    """A splitter cuts one sender's packets into lines.

    Lines end in LF, CR or both. A datagram may also be a whole line without an end.
    """

    def __init__(self) -> None:
        self.rest = b""  # the line that has begun
        self.is_dropping = False  # whether that line is too long
        self.has_ends = False  # whether the sender has ever ended a line
        self.after_return = False  # an LF that comes next belongs to the line before

    def lines(self, packet: Packet) -> list[str]:
        data = packet.data.removeprefix(b"\n") if self.after_return else packet.data
        if packet.is_datagram and data.startswith(DATAGRAM_HEADER):
            data = data.rstrip(b"\r\n") + b"\n"
        self.after_return = data.endswith(b"\r")
        self.has_ends |= b"\n" in data or b"\r" in data
        if packet.is_datagram and not self.has_ends:
            if _WHOLE.fullmatch(self.rest + data):
                data, self.after_return = data + b"\n", True
            elif data.count(b",") == self.rest.count(b",") > 0 or data[:1] == self.rest[:1] == b"{":
                data = b"\n" + data  # it looks like the one before it, so that one was whole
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
    line = line.removeprefix(DATAGRAM_HEADER)
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


class Receiver:
    """A receiver reads a source in a thread of its own.

    It stamps what arrives at once, so a slow forecast neither loses it nor hides its age.
    """

    def __init__(self, source: Source) -> None:
        self.source, self.is_live = source, bool(source.is_live)
        self._batches: queue.SimpleQueue[Batch | BaseException | None] = queue.SimpleQueue()
        self._put = self._taken = 0  # bytes
        self._stopped = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def get(self, timeout: float) -> Batch | None:
        """Return the next batch, an empty one if none comes in time, or None at the end."""
        with suppress(queue.Empty):
            batch = self._batches.get(timeout=timeout)
            if isinstance(batch, BaseException):
                raise batch
            if batch:
                self._taken += batch.size
            return batch
        return Batch.empty()

    def waiting(self) -> Iterator[Batch]:
        """Yield the batches that have arrived by now, and that nobody has taken."""
        for _ in range(self._batches.qsize()):
            batch = self._batches.get()
            if isinstance(batch, Batch):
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
        waited = 0.0  # s, for all the packets but the first
        asked = time.monotonic()
        for number, packet in enumerate(self.source.packets):
            now, stamp = time.monotonic(), time.time()
            if self._stopped.is_set():
                return
            if number == 0 and not self.source.is_live and not is_lines(packet.data):
                content = b"".join([packet.data, *(more.data for more in self.source.packets)])
                yield Batch([], now, stamp, content=content)
                return
            if number > 0:
                waited += now - asked
            self.is_live |= self.source.is_live is None and waited > PACED and number > 1
            if packet.data:
                if packet.sender not in splitters and len(splitters) >= MOST_SENDERS:
                    del splitters[next(iter(splitters))]
                lines = splitters.setdefault(packet.sender, Splitter()).lines(packet)
                yield Batch(lines, now, stamp, len(packet.data) + _OVERHEAD * (1 + len(lines)))
            asked = time.monotonic()
        unfinished = [line for splitter in splitters.values() for line in splitter.finish()]
        yield Batch(unfinished, asked, time.time())
