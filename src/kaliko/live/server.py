"""Serving the page and the JSON lines, from a thread that never holds up a forecast."""

import asyncio
import ipaddress
import re
import secrets
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files

from aiohttp import web

from kaliko.conventions.errors import KalikoError

MOST_CLIENTS = 64
MOST_BEHIND = 1000  # lines; a program that falls further behind is cut off
MOST_EVENTS = 20  # that wait for a client; older ones are dropped
STUCK = 10.0  # s, after which a client that takes nothing is cut off
HOLD = 0.1  # s, for which a page's request waits for an update
FAREWELL = 0.7  # s, in which open pages fetch the last update
TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
FRESH = {"Cache-Control": "no-store"}
POLICY = {"Content-Security-Policy": "default-src 'self'; img-src data:"}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@dataclass(eq=False)
class Client:
    """A client follows an endless stream, of events or of lines."""

    takes_events: bool
    waiting: deque[bytes]
    ready: asyncio.Event = field(default_factory=asyncio.Event)

    def take(self) -> bytes:
        """An event's id is the time of sending, from which the event's age follows."""
        if len(self.waiting) > MOST_BEHIND:
            raise ConnectionError
        content = b"".join(self.waiting)
        self.waiting.clear()
        header = f"retry: 500\nid: {time.monotonic()}\n" if self.takes_events else ""
        return header.encode() + content


class Server:
    """`/` is the page, which asks `/latest` for updates. `/events` and `/lines` are endless."""

    def __init__(self, host: str, port: int) -> None:
        self._is_private = _is_loopback(host)
        self._latest: list[bytes] = []  # the last event, with which a new client starts
        self._update, self._id = "null", secrets.token_hex(8)  # no other run's update has this id
        self._updated = asyncio.Event()
        self._has_page = False  # whether any page has asked for an update
        self._clients: set[Client] = set()
        application = web.Application(middlewares=[self._guard], client_max_size=1024)
        for file in files("kaliko.live").joinpath("page").iterdir():
            if kind := TYPES.get(file.name.rpartition(".")[2]):
                serve = partial(_serve_file, file.read_text("utf-8"), kind)
                application.router.add_get("/" + file.name.removesuffix("index.html"), serve)
        application.router.add_get("/latest", self._serve_latest)
        application.router.add_get("/events", self._serve_events, allow_head=False)
        application.router.add_get("/lines", self._serve_lines, allow_head=False)
        self._runner = web.AppRunner(
            application, access_log=None, shutdown_timeout=0.2, handler_cancellation=True
        )
        self._loop = asyncio.new_event_loop()
        try:
            self._loop.run_until_complete(self._runner.setup())
            self._loop.run_until_complete(web.TCPSite(self._runner, host, port).start())
        except OSError as error:
            self._loop.close()
            cause = str(error.strerror or error).rpartition(": ")[2]
            raise KalikoError(f"cannot serve on port {port} of {host}: {cause}") from error
        url_host = f"[{host}]" if ":" in host else host
        self.url = f"http://{url_host}:{self._runner.addresses[0][1]}/"
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def publish(self, line: str, event: str) -> None:
        """Offer a line to the clients of `/lines`, and an event to those of `/events`."""
        self._loop.call_soon_threadsafe(self._offer, line.encode(), f"data: {event}\n\n".encode())

    def show(self, update: str) -> None:
        """Replace the update that the pages get. It is an event that has the charts too."""
        self._loop.call_soon_threadsafe(self._replace, update)

    def close(self) -> None:
        if self._has_page:
            time.sleep(FAREWELL)
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(2)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(2)

    def _offer(self, line: bytes, event: bytes) -> None:
        self._latest = [event]
        for client in self._clients:
            if len(client.waiting) <= MOST_BEHIND:
                client.waiting.append(event if client.takes_events else line)
            client.ready.set()

    def _replace(self, update: str) -> None:
        self._update, self._id = update, secrets.token_hex(8)
        self._updated.set()
        self._updated.clear()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site's name for this address would let that site read the page."""
        host = re.sub(r":\d+$", "", request.headers.get("Host", ""))
        if self._is_private and not _is_loopback(host):
            raise web.HTTPForbidden(text="This page answers only to localhost.\n")
        if len(self._clients) >= MOST_CLIENTS:
            raise web.HTTPServiceUnavailable(text="There are too many clients.\n")
        return await handler(request)

    async def _serve_latest(self, request: web.Request) -> web.Response:
        """Give a page the latest update, unless it has seen that one and no other comes soon.

        The page tells the update's age from `received`, which is by the same clock as its `made`.
        """
        received, seen = time.monotonic(), request.query.get("seen")
        self._has_page = True
        if seen == self._id:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._updated.wait(), HOLD)
        update = "" if seen == self._id else f', "update": {self._update}'
        text = f'{{"id": "{self._id}", "received": {received}{update}}}'
        return web.json_response(text=text, headers=FRESH)

    async def _serve_events(self, request: web.Request) -> web.StreamResponse:
        client = Client(True, deque(self._latest, MOST_EVENTS))
        return await self._follow(request, "text/event-stream", client)

    async def _serve_lines(self, request: web.Request) -> web.StreamResponse:
        client = Client(False, deque())
        return await self._follow(request, "application/x-ndjson", client)

    async def _follow(self, request: web.Request, kind: str, client: Client) -> web.StreamResponse:
        """Send a client what waits for it, now and after each forecast, until it goes away."""
        response = web.StreamResponse(headers={"Content-Type": kind} | FRESH)
        self._clients.add(client)
        try:
            await response.prepare(request)
            while True:
                client.ready.clear()
                async with asyncio.timeout(STUCK):
                    await response.write(client.take())
                await client.ready.wait()
        except (ConnectionError, TimeoutError):
            if request.transport:
                request.transport.abort()
            return response
        finally:
            self._clients.remove(client)


async def _serve_file(text: str, kind: str, _: web.Request) -> web.Response:
    return web.Response(text=text, content_type=kind, headers=FRESH | POLICY)


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    return host.lower() == "localhost"
