"""Where a feed comes from: standard input, UDP, TCP, a serial port or a file."""

import io
import ipaddress
import os
import re
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.messages import SUBSCRIPTION, is_greeting, json_row

CHUNK = 65_536  # bytes
POLL = 0.2  # s; how long a read waits before it says that nothing has come
RETRY = (0.25, 5.0)  # s; the first and the longest wait before another try
DEAD = 30.0  # s of silence, after which a connection is made again
_SERIAL = re.compile(
    r"(?:serial:(?://)?(.+?)|(/dev/.+?|(?:\\\\\.\\)?(?i:COM)\d+))(?:(?:[:@,]|\?baud(?:rate)?=)(\d+))?"
)


class Packet(NamedTuple):
    """A packet holds the bytes of one read from a source."""

    data: bytes  # empty if nothing has come for a while
    sender: object = None  # the lines of different senders are kept apart
    is_datagram: bool = False


class Source(NamedTuple):
    """A source is an open feed, with the name that notes give it."""

    name: str
    packets: Iterator[Packet]
    is_live: bool | None  # None if only its pace can tell
    is_replay: bool = False


def open_source(address: str | None) -> Source:
    """A port that cannot be used is refused now. A connection is tried for as long as it takes."""
    if address in (None, "-"):
        return Source("standard input", _standard_input(), is_live=None)
    if address.startswith("udp://"):
        return Source(address, _datagrams(_listener(address)), is_live=True)
    if address.startswith("tcp://"):
        connect = partial(_stream, _host_and_port(address))
        return Source(address, _reconnecting(address, connect), is_live=True)
    path = Path(address.removeprefix("file://")).expanduser()
    if not path.is_file() and (port := _SERIAL.fullmatch(address)):
        device, baud = port[1] or port[2], port[3]
        if not baud:
            raise KalikoError(f"{address}: give the baud rate too, as in serial://{device}:4800")
        connect = partial(_serial, device, int(baud))
        return Source(address, _reconnecting(address, connect), is_live=True)
    try:
        return Source(address, _chunks(path.open("rb").read), is_live=False, is_replay=True)
    except OSError as error:
        raise KalikoError(
            f"cannot read {address}: {error.strerror}; a source is udp://HOST:PORT, tcp://HOST:PORT,"
            " serial://DEVICE:BAUD or a file"
        ) from error


def _standard_input() -> Iterator[Packet]:
    try:
        return _chunks(partial(os.read, sys.stdin.fileno()))  # this holds no lock when Python exits
    except io.UnsupportedOperation:
        return _chunks(sys.stdin.buffer.read)


def _chunks(read: Callable[[int], bytes]) -> Iterator[Packet]:
    return map(Packet, iter(partial(read, CHUNK), b""))


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address)
        if parts.port:
            return parts.hostname or "", parts.port
    except ValueError:
        pass
    raise KalikoError(
        f"{address}: expected a host and a port from 1 to 65535, as in {address[:6]}127.0.0.1:10110"
    )


def _listener(address: str) -> socket.socket:
    host, port = _host_and_port(address)
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        if _is_group(host):
            _join(listener, host, port, parse_qs(urlsplit(address).query).get("interface", [""])[0])
        else:
            listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise KalikoError(f"cannot listen on {address}: {error.strerror or error}") from error
    listener.settimeout(POLL)
    return listener


def _is_group(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False


def _join(listener: socket.socket, group: str, port: int, interface: str) -> None:
    """Join a multicast group, whose port other listeners may share.

    The interface is an address for IPv4 and a name for IPv6. Without one, the system chooses.
    """
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    host = "" if sys.platform == "win32" else group  # Windows binds only to its own addresses
    packed = ipaddress.ip_address(group).packed
    if listener.family == socket.AF_INET6:
        index = socket.if_nametoindex(interface) if interface else 0
        listener.bind((host, port, 0, index))
        request = packed + struct.pack("I", index)
        listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
    else:
        listener.bind((host, port))
        request = packed + socket.inet_aton(interface or "0.0.0.0")
        listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)


def _datagrams(listener: socket.socket) -> Iterator[Packet]:
    with listener:
        while True:
            try:
                data, sender = listener.recvfrom(CHUNK)
                yield Packet(data, sender[0], is_datagram=True)
            except (TimeoutError, ConnectionError):
                yield Packet(b"")


def _stream(address: tuple[str, int]) -> Iterator[bytes]:
    with socket.create_connection(address, timeout=RETRY[1]) as connection:
        connection.settimeout(POLL)
        heard = time.monotonic()
        start: bytes | None = b""  # what has come, until it is known whether that is a greeting
        while time.monotonic() < heard + DEAD:
            try:
                data = connection.recv(CHUNK)
                if not data:
                    raise ConnectionError("the other end has closed it")
                heard = time.monotonic()
            except TimeoutError:
                data = b""
            if start is not None:
                start = _answered(connection, start + data)
            yield data
    raise ConnectionError(f"nothing has come for {DEAD:g} s")


def _answered(connection: socket.socket, start: bytes) -> bytes | None:
    """Subscribe if the first line is a Signal K greeting. Return it if more of it must come."""
    line, end, _ = start.lstrip().partition(b"\n")
    with suppress(KalikoError):
        if is_greeting(json_row(line.decode(errors="replace")) or {}):
            connection.sendall(f"{SUBSCRIPTION}\r\n".encode())
            return None
    return None if end or len(start) > CHUNK else start


def _serial(device: str, baud: int) -> Iterator[bytes]:
    import serial

    with serial.Serial(device, baud, timeout=POLL, exclusive=True) as port:
        while True:
            yield port.read(min(port.in_waiting, CHUNK) or 1)


def _reconnecting(name: str, connect: Callable[[], Iterator[bytes]]) -> Iterator[Packet]:
    """Each connection counts as another sender, so that a cut line is not joined to the next."""
    wait = RETRY[0]
    for connection in count(1):
        try:
            for data in connect():
                if data:
                    wait = RETRY[0]
                yield Packet(data, connection)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            note(f"{name} cannot be read, and is tried again: {cause}")
        until = time.monotonic() + wait
        while (left := until - time.monotonic()) > 0:
            time.sleep(min(left, POLL))
            yield Packet(b"")
        wait = min(2 * wait, RETRY[1])
