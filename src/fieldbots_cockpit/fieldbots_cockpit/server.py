"""Serves the page and its two WebSockets, on a thread of its own.

`/control` carries only small messages, so that no picture can hold up a command. `/view` has the `Feed`.
"""

import asyncio
import contextlib
import functools
import gzip
import itertools
import json
import logging
import math
import re
import socket
import threading
import time
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import Any

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from fieldbots_cockpit._driving.desk import Desk
from fieldbots_cockpit._feed import Feed
from fieldbots_cockpit._files import page_files
from fieldbots_cockpit.access import Access
from fieldbots_cockpit.player import Player
from fieldbots_core.params import SimParams
from fieldbots_core.simulation.link import Link

_TICK_S = 0.04
_WATCH_S = 0.02
_READINGS_S = 0.19
_STREAMED = re.compile(r'\{"(tick"|type": ?"(drive|away)")')
_MOST_SOCKETS = 64
_LARGEST_REQUEST_BYTES = 65536
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_zipped = functools.cache(functools.partial(gzip.compress, compresslevel=6))
# The library logs a traceback for every connection that is not a proper handshake, such as a port probe.
_quiet = logging.Logger("fieldbots.cockpit.sockets", logging.CRITICAL)


class _SlowConnection:
    """A connection behind a simulation's link, for practice. Ticks and their answers may be lost."""

    def __init__(self, connection: ServerConnection, round_trip_s: float, loss: float) -> None:
        self._connection, self.close = connection, connection.close
        self._up, self._down = (Link[str | bytes](round_trip_s / 2, round_trip_s, loss, way) for way in "ud")

    async def send(self, message: str | bytes) -> None:
        self._down.send(message, time.monotonic(), bool(_STREAMED.match(str(message[:20]))))

    async def __aiter__(self) -> AsyncIterator[str | bytes]:
        now_s = 0.0
        while now_s < math.inf:
            try:
                for message in self._down.arrivals(time.monotonic()):
                    await self._connection.send(message)
                with contextlib.suppress(TimeoutError):
                    message = await asyncio.wait_for(self._connection.recv(), 0.004)
                    self._up.send(message, time.monotonic(), bool(_STREAMED.match(str(message[:20]))))
                now_s = time.monotonic()
            except ConnectionClosed:
                now_s = math.inf  # A Stop may still be on its way.
            for message in self._up.arrivals(now_s):
                yield message


_Connection = ServerConnection | _SlowConnection


class Server:
    """Attributes:
    failure: What ended the server or one of its conversations, if that was not meant to happen.
    """

    def __init__(
        self, desk: Desk | Player, access: Access, listener: socket.socket, sim: SimParams | None = None
    ) -> None:
        self._delay_s, self._loss = (sim.link_delay_s, sim.link_loss) if sim else (0.0, 0.0)
        self.failure: Exception | None = None
        self._desk, self._access, self._listener = desk, access, listener
        # asyncio does this only for sockets of its own making.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._files = page_files()
        self._numbers = itertools.count()
        self._sockets: set[ServerConnection] = set()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="cockpit", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Halt the robot if it is being driven from here, then hang up."""
        self._closing = True
        self._thread.join(2.0)

    def _run(self) -> None:
        try:
            asyncio.run(self._serve())
        except Exception as error:
            self.failure = error

    async def _serve(self) -> None:
        server = await serve(
            self._converse,
            sock=self._listener,
            process_request=self._answer,
            compression=None,
            max_size=_LARGEST_REQUEST_BYTES,
            open_timeout=60,
            ping_timeout=60,
            close_timeout=0.2,
            server_header=None,
            logger=_quiet,
        )
        try:
            while not self._closing:
                self._desk.watch(time.monotonic())
                await asyncio.sleep(_WATCH_S)
        finally:
            self._desk.close(time.monotonic())
            server.close()
            # Browsers open spare connections and leave them idle; those are not waited for.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(server.wait_closed(), 0.3)

    def _answer(self, connection: ServerConnection, request: Request) -> Response | None:
        path, _, query = request.path.partition("?")
        is_socket = path in ("/control", "/view")
        refusal = self._access.refusal(request.headers.get_all("Host"), request.headers.get_all("Origin"))
        if not refusal and (is_socket or path == "/") and not self._access.has_token(query):
            refusal = "The token is missing or wrong. Open the whole address that the cockpit printed."
        if refusal:
            return connection.respond(HTTPStatus.FORBIDDEN, f"{refusal}\n")
        if is_socket and len(self._sockets) >= _MOST_SOCKETS:
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "Too many pages are open.\n")
        if is_socket:
            return None
        if path not in self._files:
            return connection.respond(HTTPStatus.NOT_FOUND, "No such page.\n")
        response = connection.respond(HTTPStatus.OK, "")
        kind, response.body = self._files[path]
        if "gzip" in "".join(request.headers.get_all("Accept-Encoding")):
            response.body, response.headers["Content-Encoding"] = _zipped(response.body), "gzip"
        del response.headers["Content-Type"], response.headers["Content-Length"]
        response.headers.update({"Content-Type": kind, "Content-Length": str(len(response.body))} | _HEADERS)
        return response

    async def _converse(self, connection: ServerConnection) -> None:
        assert connection.request is not None
        self._sockets.add(connection)
        is_view = connection.request.path.startswith("/view")
        line: _Connection = connection
        if self._delay_s or self._loss:
            line = _SlowConnection(connection, self._delay_s, 0.0 if is_view else self._loss)
        try:
            await (self._show if is_view else self._control)(line)
        except ConnectionClosed:
            pass
        except Exception as error:
            self.failure = error
        finally:
            self._sockets.discard(connection)

    async def _control(self, connection: _Connection) -> None:
        desk, client = self._desk, next(self._numbers)
        desk.join(client, time.monotonic())
        ticking = asyncio.create_task(self._tick(connection, client))
        try:
            async for text in connection:
                try:
                    refusal = desk.hear(client, text, time.monotonic())
                except ValueError:
                    # A garbled request may have meant "stop".
                    ticking.cancel()
                    desk.leave(client, time.monotonic())
                    await connection.close(CloseCode.INVALID_DATA, "malformed request")
                    return
                if refusal:
                    await connection.send(json.dumps({"refusal": refusal}))
                await asyncio.sleep(0)  # A burst from one page must not starve the others.
        finally:
            desk.leave(client, time.monotonic())
            ticking.cancel()

    async def _tick(self, connection: _Connection, client: int) -> None:
        message: dict[str, Any] = {"layout": self._desk.layout}
        told, read_s = None, 0.0
        with contextlib.suppress(ConnectionClosed):
            while True:
                now_s = time.monotonic()
                if (state := self._desk.state(client, now_s)) != told:
                    told = message["state"] = state
                message["tick"] = now_s
                if now_s - read_s >= _READINGS_S:
                    read_s, message["readings"] = now_s, self._desk.readings(client, now_s)
                await connection.send(json.dumps(message))
                message = {}
                await asyncio.sleep(_TICK_S)

    async def _show(self, connection: _Connection) -> None:
        feed = Feed(self._desk.scene, connection.send)
        feeding = asyncio.create_task(feed.run())
        try:
            async for main in connection:
                feed.answered(str(main))
        finally:
            feeding.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await feeding
