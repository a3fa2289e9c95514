"""Sends a page the scene and the cameras, as fast as its link carries them and no faster.

A packet is a line of JSON, then a part of a piece of the scene, then a JPEG. The page answers each one with
the name of its main view. Nothing waits in a queue: what is sent is the newest there is.
"""

import asyncio
import json
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

from fieldbots_cockpit._driving.latency import RoundTrip
from fieldbots_cockpit._scene import Frame, Scene
from fieldbots_core import records as r
from fieldbots_core.files.pictures import jpeg

_PACKET_S = 0.055
"""A packet holds what may be sent in this time, so that no tick waits long behind it."""
_LEAST_PACKET_BYTES = 1400
_LINK_SHARE, _GROWTH = 0.75, 1.2
_RATES_BPS = (4_000.0, 50_000.0, 30e6)
"""In bytes a second: the least, the first and the most."""
_OVERDUE_S, _PROBE_S, _MOTION_S, _FILMING_S = 0.2, 1.0, 0.033, 0.25
_WIDTHS_PX = (1920, 1280, 960, 640, 640, 480, 400, 320, 240, 160, 96)
_QUALITIES = (70, 65, 60, 55, 35, 35, 30, 30, 30, 30, 25)
"""Each step down takes about two thirds of the bytes of the one before."""
_FRESH_S, _NEXT_FRAME_S = 0.015, 0.04
"""A picture whose age is between these waits, since a 30 Hz camera is about to replace it."""
_INSET_PX = 400
_SAME_CLOCK_S = 60.0


class Pacer:
    """Finds what a link carries from how much longer a packet takes than an empty one.

    A queue makes packets take longer too, and so lowers the rate until it has drained.
    """

    def __init__(self) -> None:
        self.rate_bps = _RATES_BPS[1]
        self._trip = RoundTrip(memory_s=4.0, longest_pause_s=1.0)
        self._unanswered: deque[tuple[float, int]] = deque()
        self._carried_bps: deque[float] = deque(maxlen=7)
        self._free_s = -math.inf

    @property
    def room(self) -> int:
        """The bytes that a packet should hold."""
        return max(int(self.rate_bps * _PACKET_S), _LEAST_PACKET_BYTES)

    def is_free(self, now_s: float) -> bool:
        overdue = self._unanswered and now_s - self._unanswered[0][0] > self._trip.usual_s + _OVERDUE_S
        return now_s >= self._free_s and not overdue

    def sent(self, size: int, now_s: float) -> None:
        self._unanswered.append((now_s, size))
        self._free_s = now_s + size / self.rate_bps

    def answered(self, now_s: float) -> None:
        if not self._unanswered:
            return
        sent_s, size = self._unanswered.popleft()
        self._trip.hear(now_s - sent_s, now_s)
        extra_s = now_s - sent_s - self._trip.usual_s
        if size > 0.3 * self.room or extra_s > _OVERDUE_S:
            self._carried_bps.append(size / max(extra_s, 1e-4))
            # Jitter only ever slows a packet, so the quicker ones say more of the link.
            carried_bps = sorted(self._carried_bps)[2 * len(self._carried_bps) // 3]
            wanted_bps = min(_LINK_SHARE * carried_bps, _GROWTH * self.rate_bps)
            self.rate_bps = min(max(wanted_bps, _RATES_BPS[0]), _RATES_BPS[2])


class Feed:
    def __init__(self, scene: Scene, send: Callable[[bytes], Awaitable[None]]) -> None:
        self._scene, self._send, self._pacer = scene, send, Pacer()
        self._main = self._backlog = ""
        self._pieces: dict[str, str] = {}
        self._shown: dict[str, tuple[Frame, float]] = {}
        self._steps: dict[str, int] = {}

    def answered(self, main: str) -> None:
        self._pacer.answered(time.monotonic())
        self._main = main

    async def run(self) -> None:
        probed_s = looked_s = -math.inf
        while True:
            await asyncio.sleep(0.003 if self._scene.frames or self._backlog else _MOTION_S / 2)
            if not self._pacer.is_free(now_s := time.monotonic()):
                continue
            if now_s - probed_s > _PROBE_S:
                probed_s = now_s
                await self._pack({}, "", b"")
            head: dict[str, Any] = {}
            if now_s - looked_s >= _MOTION_S:
                looked_s, head = now_s, self._look()
            room, camera, picture = self._pacer.room, self._due(now_s), b""
            # While a camera runs, the scene gets a fifth of the link.
            filming = camera or any(now_s - shown_s < _FILMING_S for _, shown_s in self._shown.values())
            size = room // 5 if camera else room // 20 if filming else room
            part, self._backlog = self._backlog[:size], self._backlog[size:]
            if camera:
                frame = self._scene.frames[camera]
                self._shown[camera] = frame, now_s
                head["picture"], picture = await asyncio.to_thread(self._fit, camera, frame, room - len(part))
            if head or part:
                await self._pack(head | {"part": len(part), "last": not self._backlog}, part, picture)

    async def _pack(self, head: dict[str, Any], part: str, picture: bytes) -> None:
        packet = f"{json.dumps(head, separators=(',', ':'))}\n{part}".encode() + picture
        self._pacer.sent(len(packet), time.monotonic())
        await self._send(packet)

    def _look(self) -> dict[str, Any]:
        """The motion, if it has changed. It also takes up the changed piece that has waited longest."""
        changed = {key: text for key, text in self._scene.pieces().items() if self._pieces.get(key) != text}
        head = {}
        if motion := changed.pop("motion", ""):
            self._pieces["motion"], head["motion"] = motion, json.loads(motion)
        if changed and not self._backlog:
            turns = list(self._pieces)
            key = min(changed, key=lambda name: turns.index(name) if name in turns else -1)
            self._pieces.pop(key, None)
            self._pieces[key], self._backlog = changed[key], f"{{{json.dumps(key)}:{changed[key]}}}"
        return head

    def _due(self, now_s: float) -> str:
        """The camera whose new picture has the best claim. The main view's counts for eight insets'."""
        claims = {}
        for camera, frame in self._scene.frames.items():
            shown, shown_s = self._shown.get(camera, (None, -math.inf))
            if frame is not shown:
                claims[camera] = (now_s - shown_s) * (8 if camera == self._main else 1)
        camera = max(claims, key=claims.__getitem__, default="")
        arrived = self._scene.frames[camera].arrived if camera else None
        return "" if arrived and _FRESH_S < now_s - arrived[0] < _NEXT_FRAME_S else camera

    def _fit(self, camera: str, frame: Frame, room: int) -> tuple[dict[str, Any], bytes]:
        record, about = frame.load(), dict[str, Any](name=camera)
        if frame.arrived is not None:
            late_s = frame.arrived[1] - record.stamp_s
            about["taken_s"] = frame.arrived[0] - (
                late_s if record.stamp_s and 0 < late_s < _SAME_CLOCK_S else 0
            )
            about["stamp_s"] = record.stamp_s
        if (
            isinstance(record, r.CompressedImage)
            and record.data[:2] == b"\xff\xd8"
            and len(record.data) <= room
        ):
            return about, record.data
        try:
            for step in range(self._steps.get(camera, 0), len(_WIDTHS_PX)):
                width_px, quality = _WIDTHS_PX[step], _QUALITIES[step]
                data = jpeg(record, width_px if camera == self._main else min(width_px, _INSET_PX), quality)
                if len(data) <= 1.15 * room:
                    break
        except ValueError as error:
            return about | {"fault": str(error)}, b""
        self._steps[camera] = max(0, step - (len(data) < 0.65 * room))
        return about, data
