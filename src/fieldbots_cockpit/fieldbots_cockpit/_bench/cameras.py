"""How many of a camera's pictures a page paints, and how old they are, beside forwarding every frame."""

import itertools
import math
import os
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from fieldbots_cockpit._bench.harness import Heard, browser, driving, listening, wait
from fieldbots_cockpit._bench.proxy import Proxy
from fieldbots_core import records as r
from fieldbots_core.files.pictures import jpeg
from fieldbots_core.findings import Measurement
from fieldbots_core.ports import Output
from fieldbots_core.resources import resource
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.process import RosProcess

_WIDTH, _HEIGHT, _RATE_HZ = 640, 480, 30
_ROUND_TRIP_S, _BITS_PER_S = 0.5, 1e6
_SETTLE_S, _SHORT_S, _PATIENCE_S = 3.0, 8.0, 90.0
_NOTE_AGES = """window.ages = [];
addEventListener("picture", ({ detail }) => ages.push(Date.now() - 1000 * detail.stamp_s));"""
_PAINT_EVERY_FRAME = """(url) => {
  const pen = document.body.appendChild(document.createElement("canvas")).getContext("bitmaprenderer");
  new WebSocket(url).onmessage = async ({ data }) => {
    const detail = { stamp_s: new Float64Array(await data.slice(0, 8).arrayBuffer())[0] };
    pen.transferFromImageBitmap(await createImageBitmap(data.slice(8)));
    requestAnimationFrame(() => dispatchEvent(new CustomEvent("picture", { detail })));
  };
}"""


def _frames() -> Iterator[r.Image]:
    """A pan over noise that falls with frequency as a landscape's detail does, stamped by the wall clock."""
    across, down = np.meshgrid(np.fft.rfftfreq(2 * _WIDTH), np.fft.fftfreq(_HEIGHT))
    noise = np.fft.rfft2(np.random.default_rng(0).normal(size=(_HEIGHT, 2 * _WIDTH)))
    land = np.fft.irfft2(noise / (np.hypot(across, down) + 0.005) ** 1.2)
    pixels = np.clip((128 + 45 * land / land.std())[..., None] * (1.0, 0.9, 0.7), 0, 255).astype(np.uint8)
    for number in itertools.count():
        time.sleep(-time.monotonic() % (1 / _RATE_HZ))
        rows = pixels[:, 4 * number % _WIDTH :][:, :_WIDTH].reshape(_HEIGHT, -1).copy()
        yield r.Image(_WIDTH, "rgb8", rows, stamp_s=time.time(), frame="camera_optical_frame")


@contextmanager
def filming(namespace: str) -> Iterator[None]:
    """Runs such a camera's driver, with the profile that the manual gives for one."""
    profile = str(resource("config/fast_dds_camera.xml"))
    environment = os.environ | {f"FAST{name}_DEFAULT_PROFILES_FILE": profile for name in ("DDS", "RTPS")}
    command = [sys.executable, "-m", __name__, namespace]
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as camera:
        try:
            yield
        finally:
            camera.terminate()


def _film(namespace: str) -> None:
    from fieldbots_ros.node import RecordNode

    lens, parent = np.array(((400.0, 0, _WIDTH / 2), (0, 400, _HEIGHT / 2), (0, 0, 1))), os.getppid()
    with RosProcess(local=True) as ros:
        node = RecordNode("camera", ros, RosNaming(namespace))
        node.advertise(
            [Output("front/image_raw", r.Image, ""), Output("front/camera_info", r.CameraInfo, "")]
        )
        for frame in itertools.takewhile(lambda _: not ros.interrupted and os.getppid() == parent, _frames()):
            info = r.CameraInfo(_WIDTH, _HEIGHT, lens, frame=frame.frame)
            node.send({"front/image_raw": frame, "front/camera_info": info}, frame.stamp_s)


def _ages_ms(page: Any, seconds: float) -> list[float]:
    page.wait_for_timeout(1000 * _SETTLE_S)
    page.evaluate("ages = []")
    page.wait_for_timeout(1000 * seconds)
    return page.evaluate("ages") or [math.inf]


def release(page: Any) -> bool:
    """Call it until the emergency stop has ended, since a press that a busy host holds up is void."""
    page.evaluate("document.querySelector('#release:not([hidden])')?.click()")
    page.wait_for_timeout(200)
    return bool(page.locator("body[data-condition=ready]").count())


def _stop_ms(page: Any, heard: Heard) -> float:
    def stopped() -> list[float]:
        return [at_s for at_s, text in heard["stop_reason"] if at_s > pressed_s and "estop" in text.data]

    pressed_s = time.monotonic()
    page.keyboard.press("Space")
    wait(stopped, _PATIENCE_S, "the emergency stop")
    page.wait_for_timeout(2000 * _ROUND_TRIP_S)
    wait(lambda: release(page), _PATIENCE_S, "the release")
    return 1000 * (stopped()[0] - pressed_s)


def _every_frame(new_page: Callable[[], Any], *link: float) -> list[float]:
    def forward(connection: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            for frame in _frames():
                connection.send(struct.pack("<d", frame.stamp_s) + jpeg(frame, _WIDTH, 80))

    with serve(forward, "127.0.0.1", 0, compression=None, ping_interval=None, close_timeout=0.1) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with Proxy(f"ws://127.0.0.1:{server.socket.getsockname()[1]}/", *link) as proxy, new_page() as page:
            page.evaluate(_NOTE_AGES)
            page.evaluate(_PAINT_EVERY_FRAME, proxy.url)
            return _ages_ms(page, _SHORT_S)


def measure(seconds: float) -> list[Measurement]:
    with browser() as chromium:
        with (
            driving("omni") as url,
            listening("/omni", {"stop_reason": r.Text}) as heard,
            filming("/omni"),
            Proxy(url) as proxy,
            chromium.new_page(viewport={"width": 1280, "height": 720}) as page,
        ):
            page.set_default_timeout(1000 * _PATIENCE_S)
            page.add_init_script(_NOTE_AGES)
            page.goto(proxy.url)
            page.wait_for_selector("body[data-condition=ready] #view[data-drawn]")
            page.click(".tile button:has-text('front/image_raw')")
            near = _ages_ms(page, 2 * _SHORT_S)
            proxy.round_trip_s, proxy.bits_per_s = _ROUND_TRIP_S, _BITS_PER_S
            page.reload()
            page.wait_for_selector("body[data-condition=ready].by-camera #view[data-drawn]")
            far = _ages_ms(page, seconds)
            stops_ms = [_stop_ms(page, heard) for _ in range(5)]
        plain_near = _every_frame(chromium.new_page)
        plain_far = _every_frame(chromium.new_page, _ROUND_TRIP_S, _BITS_PER_S)
    camera, one_way_ms = f"{_WIDTH} x {_HEIGHT} at {_RATE_HZ} Hz", 500 * _ROUND_TRIP_S
    link = f"over a round trip of {_ROUND_TRIP_S} s at {_BITS_PER_S / 1e6:g} Mbit/s, for {seconds:g} s"
    plain = f"forwarding every frame as JPEG for {_SHORT_S:g} s, with no ROS and no 3D view"
    return [
        Measurement(
            "picture_age_median_ms",
            float(np.median(near)),
            "ms",
            f"From publishing a picture of {camera} to painting it, on loopback",
            at_most=60.0,
            baseline=float(np.median(plain_near)),
            baseline_description=plain,
        ),
        Measurement(
            "slow_link_pictures_hz",
            len(far) / seconds,
            "Hz",
            f"Pictures painted {link}",
            at_least=10.0,
            baseline=len(plain_far) / _SHORT_S,
            baseline_description=plain,
        ),
        Measurement(
            "slow_link_oldest_picture_ms",
            max(far),
            "ms",
            f"The oldest of them when painted; their median is {np.median(far):.0f} ms",
            at_most=one_way_ms + 200,
            baseline=max(plain_far),
            baseline_description=plain,
        ),
        Measurement(
            "slow_link_stop_ms",
            max(stops_ms),
            "ms",
            "From Space to the robot's emergency stop on that link, with the camera on; the worst of five",
            at_most=one_way_ms + 100,
        ),
    ]


if __name__ == "__main__":
    _film(sys.argv[1])
