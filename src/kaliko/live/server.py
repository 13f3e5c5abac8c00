"""Serving the page and the JSON lines, from a thread that never holds up a forecast."""

import asyncio
import base64
import hashlib
import ipaddress
import re
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from typing import Any

from aiohttp import web

from kaliko.conventions.errors import KalikoError
from kaliko.live.watcher import as_json

MOST_CLIENTS = 64
MOST_BEHIND = 1000  # lines; a program that falls further behind is cut off
STUCK = 10.0  # s, after which a client that takes nothing is cut off

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """`/` is the page, `/events` its updates, and `/lines` the lines of standard output."""

    def __init__(self, host: str, port: int) -> None:
        self._page = files("kaliko.live").joinpath("page.html").read_text("utf-8")
        self._is_private = _is_loopback(host)
        self._picture: dict[str, Any] | None = None
        self._event = b""  # the same, as it is sent
        # What wakes each client, and the lines that wait for it. A browser takes no lines.
        self._clients: dict[asyncio.Event, deque[bytes] | None] = {}
        application = web.Application(middlewares=[self._guard], client_max_size=1024)
        application.router.add_get("/", self._serve_page)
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

    def publish(self, line: str, picture: dict[str, Any]) -> None:
        self._loop.call_soon_threadsafe(self._offer, line.encode(), picture)

    def close(self) -> None:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(2)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(2)

    def _offer(self, line: bytes, picture: dict[str, Any]) -> None:
        self._picture, self._event = picture, b""
        for ready, lines in self._clients.items():
            if lines is not None and len(lines) <= MOST_BEHIND:
                lines.append(line)
            ready.set()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site's name for this address would let that site read the page."""
        host = re.sub(r":\d+$", "", request.headers.get("Host", ""))
        if self._is_private and not _is_loopback(host):
            raise web.HTTPForbidden(text="This page answers only to localhost.\n")
        if len(self._clients) >= MOST_CLIENTS:
            raise web.HTTPServiceUnavailable(text="There are too many clients.\n")
        return await handler(request)

    async def _serve_page(self, _: web.Request) -> web.Response:
        policy = ["default-src 'none'", "connect-src 'self'", "img-src data:"]
        for tag, code in re.findall(r"<(script|style)>(.*?)</\1>", self._page, re.DOTALL):
            digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
            policy.append(f"{tag}-src 'sha256-{digest}'")
        headers = {"Content-Security-Policy": "; ".join(policy), "Cache-Control": "no-store"}
        return web.Response(text=self._page, content_type="text/html", headers=headers)

    async def _serve_events(self, request: web.Request) -> web.StreamResponse:
        """A browser gets only the newest picture, with the time of sending, which shows its age."""

        def newest() -> bytes:
            if self._picture is None:
                return b"retry: 500\n\n"
            self._event = self._event or f"data: {as_json(self._picture)}\n\n".encode()
            return f"retry: 500\nid: {time.monotonic()}\n".encode() + self._event

        return await self._follow(request, "text/event-stream", None, newest)

    async def _serve_lines(self, request: web.Request) -> web.StreamResponse:
        lines: deque[bytes] = deque()

        def waiting() -> bytes:
            if len(lines) > MOST_BEHIND:
                raise ConnectionError
            return b"".join(lines.popleft() for _ in range(len(lines)))

        return await self._follow(request, "application/x-ndjson", lines, waiting)

    async def _follow(
        self,
        request: web.Request,
        kind: str,
        lines: deque[bytes] | None,
        content: Callable[[], bytes],
    ) -> web.StreamResponse:
        """Send a client the `content` now and after each forecast, until it goes away."""
        response = web.StreamResponse(headers={"Content-Type": kind, "Cache-Control": "no-store"})
        ready = asyncio.Event()
        self._clients[ready] = lines
        try:
            await response.prepare(request)
            while True:
                ready.clear()
                async with asyncio.timeout(STUCK):
                    await response.write(content())
                await ready.wait()
        except (ConnectionError, TimeoutError):
            if request.transport:
                request.transport.abort()
            return response
        finally:
            del self._clients[ready]


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    return host.lower() == "localhost"
