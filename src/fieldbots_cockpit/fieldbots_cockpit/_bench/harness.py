"""For the benchmark and the tests: a running `fieldbots drive`, a browser, and an ear on the robot."""

import importlib.util
import json
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.process import RosProcess

_START_S = 120.0
Heard = dict[str, list[tuple[float, Any]]]
"""For each topic, its records with the `time.monotonic()` of their arrival."""


def wait(condition: Callable[[], object], timeout_s: float, what: str) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise FieldbotsError(f"waited {timeout_s:g} s in vain for {what}")
        time.sleep(0.02)


@contextmanager
def driving(robot: str, *arguments: str, verb: str = "drive") -> Iterator[str]:
    """A simulated robot, or a run to `view`, with its cockpit on a free loopback port. Gives the address."""
    command = [sys.executable, "-m", "fieldbots_bringup", verb, robot, *arguments]
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder) / "log").open("w") as errors:
        process = subprocess.Popen(
            [*command, "--port", "0", "--no-browser"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            cwd=folder,
        )
        try:
            wait(lambda: "Cockpit: " in log.read_text() or process.poll() is not None, _START_S, "the page")
            yield log.read_text().partition("Cockpit: ")[2].split()[0]
        finally:
            ended_early = process.poll() is not None
            process.send_signal(signal.SIGINT)
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            if ended_early or "Traceback" in log.read_text():
                last_words = " ".join(log.read_text().split())[-500:]
                raise FieldbotsError(f"fieldbots {verb} {robot} failed: {last_words}")


@contextmanager
def listening(namespace: str, topics: Mapping[str, type[r.Record]]) -> Iterator[Heard]:
    """Records `topics` on a thread of its own."""
    from fieldbots_ros.node import RecordNode

    heard: Heard = {topic: [] for topic in topics}
    done = threading.Event()
    with RosProcess(local=True) as ros:
        node = RecordNode("cockpit_listener", ros, RosNaming(namespace))
        for topic, kind in topics.items():
            node.listen(topic, kind, lambda name, record: heard[name].append((time.monotonic(), record)))
        thread = threading.Thread(target=ros.spin_until, args=(done.is_set,))
        thread.start()
        try:
            yield heard
        finally:
            done.set()
            thread.join()
    if ros.interrupted:
        raise KeyboardInterrupt


def _chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def why_no_browser() -> str:
    if importlib.util.find_spec("playwright") is None:
        return "playwright is not installed"
    return "" if _chromium() else "Chromium is not installed"


@contextmanager
def browser() -> Iterator[Any]:
    """The system's Chromium, headless, as a Playwright `Browser`."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=_chromium(), args=["--enable-unsafe-swiftshader"]
        )
        try:
            yield chromium
        finally:
            chromium.close()


class Pilot:
    """Stands in for the page on the control socket: answers each tick with `axes`, until `mute` is set."""

    def __init__(self, url: str) -> None:
        address = urlsplit(url)._replace(scheme="ws", path="/control").geturl()
        self._stack = ExitStack()
        self._socket = self._stack.enter_context(connect(address, proxy=None, open_timeout=_START_S))
        first = json.loads(self._socket.recv())
        self.layout, self.state, self._tick = first["layout"], first["state"], first["tick"]
        self.axes, self.jogs = ([0.0] * len(self.layout[kind]) for kind in ("axes", "jogs"))
        self.refusals: list[str] = []
        self.mute = False
        self._thread = threading.Thread(target=self._answer, daemon=True)
        self._thread.start()

    def ask(self, kind: str, **fields: Any) -> None:
        self._socket.send(json.dumps({"type": kind, "tick": self._tick, **fields}))

    def push(self, deflection: float) -> None:
        """Set the first axis."""
        self.axes[0] = deflection
        self._report()

    def close(self) -> None:
        self._stack.close()
        self._thread.join()

    def _report(self) -> None:
        if not self.mute:
            self.ask("drive", axes=self.axes, jogs=self.jogs)

    def _answer(self) -> None:
        with suppress(ConnectionClosed):
            for text in self._socket:
                message = json.loads(text)
                if "refusal" in message:
                    self.refusals.append(message["refusal"])
                    continue
                self._tick = message["tick"]
                self._report()
                self.state = message.get("state", self.state)
