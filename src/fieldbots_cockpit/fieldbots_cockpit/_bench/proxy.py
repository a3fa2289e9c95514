"""A slow link between a browser and a server, both on loopback."""

import asyncio
import contextlib
import socket
import threading
import time
from typing import Self
from urllib.parse import urlsplit

_PACKET_BYTES = 1400


class Proxy:
    """In each direction all its connections share one queue, as they do on a radio.

    Attributes:
        url: The server's address, through this link.
        round_trip_s, bits_per_s: They may be changed while it runs.
        is_cut: While it is set, all data waits, as TCP makes it.
    """

    def __init__(self, url: str, round_trip_s: float = 0.0, bits_per_s: float = 1e12) -> None:
        self.round_trip_s, self.bits_per_s, self.is_cut = round_trip_s, bits_per_s, False
        self._port, self._listener = urlsplit(url).port, socket.create_server(("127.0.0.1", 0))
        self.url = urlsplit(url)._replace(netloc=f"127.0.0.1:{self._listener.getsockname()[1]}").geturl()
        self._free_s, self._closing = [0.0, 0.0], threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    async def _serve(self) -> None:
        server = await asyncio.start_server(self._connect, sock=self._listener)
        await asyncio.to_thread(self._closing.wait)
        server.close()

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
            await asyncio.gather(self._carry(reader, far_writer, 0), self._carry(far_reader, writer, 1))

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, way: int) -> None:
        packets: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

        async def take() -> None:
            data = b"."
            while data:
                try:
                    data = await reader.read(max(_PACKET_BYTES, int(self.bits_per_s / 8000)))
                except OSError:
                    data = b""
                self._free_s[way] = max(self._free_s[way], time.monotonic()) + 8 * len(data) / self.bits_per_s
                packets.put_nowait((self._free_s[way] + self.round_trip_s / 2, data))

        with contextlib.closing(writer):
            taking = asyncio.create_task(take())
            while True:
                due_s, data = await packets.get()
                while (left_s := due_s - time.monotonic()) > 0 or self.is_cut:
                    await asyncio.sleep(left_s if left_s > 0 else 0.02)
                if not data or writer.is_closing():
                    break
                writer.write(data)
            taking.cancel()
