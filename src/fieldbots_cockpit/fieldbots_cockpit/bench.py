"""How soon a key moves the robot and leaving stops it, and how old pictures are."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np

from fieldbots_cockpit._bench import cameras
from fieldbots_cockpit._bench.harness import Heard, Pilot, browser, driving, listening, wait, why_no_browser
from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.findings import Benchmark, Measurement

_DRIVES = {
    "kenaf": "simulated/track_controller/commands",
    "rover": "simulated/wheel_controller/commands",
    "omni": "simulated/wheel_controller/commands",
}
_TARGET_MS = 50.0
_STOP_MS = 500.0
_REAL_TIME = 0.98
_HOLD_S = 0.1
_RUN_UP_S = 1.0
_PATIENCE_S, _TRIES = 60.0, 15
_Push = Callable[[int], None]
"""Presses the forward key for 1 or the backward key for -1, and lets go for 0."""


def bench(quick: bool) -> Benchmark:
    """Keys are tried on Kenaf, which has the heaviest simulation and the busiest picture."""
    pictures = [] if why_no_browser() else cameras.measure(12.0 if quick else 60.0)
    return Benchmark([*_measure("kenaf", 20 if quick else 40, ""), *pictures])


def extended(quick: bool) -> Benchmark:
    """The other robots that drive on the ground."""
    presses = 10 if quick else 20
    return Benchmark([m for robot in ("rover", "omni") for m in _measure(robot, presses, f"{robot}_")])


@contextmanager
def _keyboard(url: str) -> Iterator[tuple[_Push, Callable[[], None]]]:
    with browser() as chromium:
        page = chromium.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(1000 * _PATIENCE_S)
        page.goto(url)
        page.wait_for_selector("body[data-condition=ready] #view[data-drawn]")
        forward, backward = (key.lower() for key in page.locator("#keys button").all_inner_texts()[:2])
        held = forward

        def push(direction: int) -> None:
            nonlocal held
            if direction:
                held = forward if direction > 0 else backward
            (page.keyboard.down if direction else page.keyboard.up)(held)

        yield push, page.close


@contextmanager
def _socket(url: str) -> Iterator[tuple[_Push, Callable[[], None]]]:
    with closing(Pilot(url)) as pilot:
        wait(lambda: pilot.state["condition"] == "ready", _PATIENCE_S, "the robot to be ready")
        yield pilot.push, pilot.close


def _measure(robot: str, presses: int, prefix: str) -> list[Measurement]:
    drive, lacking = _DRIVES[robot], why_no_browser()
    topics: dict[str, type[r.Record]] = {drive: r.Values, "teleop_vel": r.Twist, "ground_truth": r.Odometry}
    chance = random.Random(0)
    with driving(robot) as url, listening(f"/{robot}", topics) as heard:
        with (_socket if lacking else _keyboard)(url) as (push, close):
            wait(lambda: heard[drive] and heard["ground_truth"], _PATIENCE_S, "the robot's topics")
            _press(push, 1, heard, drive, 1.0)
            begun_s, first = heard["ground_truth"][-1]
            # The pauses are uneven, so that presses fall at every phase of the control period.
            pauses_s = [chance.uniform(0.05, 0.15) for _ in range(presses)]
            delays_ms = [_press(push, n % 2 * 2 - 1, heard, drive, s) for n, s in enumerate(pauses_s)]
            ended_s, last = heard["ground_truth"][-1]
            closed_ms = _abandon(push, close, heard[drive])
        with closing(Pilot(url)) as pilot:
            wait(lambda: pilot.state["driving"], _PATIENCE_S, "the driver's seat")
            time.sleep(_HOLD_S)
            dropped_ms = _abandon(pilot.push, lambda: setattr(pilot, "mute", True), heard[drive])
    to_teleop_ms, to_drive_ms = np.percentile(delays_ms, 95, axis=0).tolist()
    source = f"WebSocket message ({lacking}, so no browser)" if lacking else "Key press in headless Chromium"
    return [
        Measurement(
            f"{prefix}key_to_drive_command_p95_ms",
            to_drive_ms,
            "ms",
            f"{source} to {robot}'s {drive}, {presses} presses",
            at_most=_TARGET_MS,
            baseline=to_teleop_ms,
            baseline_description="the same, to teleop_vel",
        ),
        Measurement(
            f"{prefix}real_time_factor",
            (last.stamp_s - first.stamp_s) / (ended_s - begun_s),
            "x",
            f"Simulated over wall time while {robot} was driven" + ("" if lacking else " and drawn"),
            at_least=_REAL_TIME,
        ),
        Measurement(
            f"{prefix}closed_page_to_stop_ms",
            closed_ms,
            "ms",
            f"Closing the {'WebSocket' if lacking else 'page'} at full speed, to a drive command of zero",
            at_most=_STOP_MS,
        ),
        Measurement(
            f"{prefix}dropped_link_to_stop_ms",
            dropped_ms,
            "ms",
            "The same for a link that falls silent and stays open",
            at_most=_STOP_MS,
        ),
    ]


def _hold(push: _Push, direction: int, is_obeyed: Callable[[], object], what: str) -> None:
    """A stall of the host voids a key, which is then pressed again. The time lost counts as delay."""
    for _ in range(_TRIES):
        with suppress(FieldbotsError):
            wait(is_obeyed, _RUN_UP_S, what)
            return
        push(0)
        time.sleep(_HOLD_S)
        push(direction)
    wait(is_obeyed, _RUN_UP_S, what)


def _press(push: _Push, direction: int, heard: Heard, drive: str, pause_s: float) -> tuple[float, float]:
    """The milliseconds from one press to teleop_vel and to the drive command. Ends with the drive at rest."""

    def size(record: Any) -> float:
        return float(np.abs(record.linear if isinstance(record, r.Twist) else record.data).max())

    def first(topic: str, above: float) -> float | None:
        fresh = heard[topic][counts[topic] :]
        return next((at_s for at_s, record in fresh if at_s > pressed_s and size(record) > above), None)

    def lately() -> float:
        return max(size(record) for _, record in heard[drive][-3:])

    time.sleep(pause_s)
    rest = 2 * lately() + 1e-6  # An assist that holds a heading never commands exactly zero.
    counts = {topic: len(records) for topic, records in heard.items()}
    pressed_s = time.monotonic()
    push(direction)
    time.sleep(_HOLD_S)
    _hold(push, direction, lambda: first("teleop_vel", 0.0) and first(drive, rest), drive)
    push(0)
    commanded_s, driven_s = first("teleop_vel", 0.0), first(drive, rest)
    assert commanded_s is not None and driven_s is not None
    peak = max(size(record) for _, record in heard[drive][counts[drive] :])
    wait(lambda: lately() < 0.05 * peak, _PATIENCE_S, "the drive to come to rest")
    return 1000 * (commanded_s - pressed_s), 1000 * (driven_s - pressed_s)


def _abandon(push: _Push, leave: Callable[[], None], commands: list[tuple[float, Any]]) -> float:
    """The milliseconds from leaving with the key held to a drive command of zero."""
    push(1)
    time.sleep(_RUN_UP_S)
    _hold(push, 1, lambda: commands[-1][1].data.any(), "the run-up")
    left_s, count = time.monotonic(), len(commands)
    leave()
    wait(lambda: not commands[-1][1].data.any(), _PATIENCE_S, "the robot to stop")
    return 1000 * (next(at_s for at_s, record in commands[count:] if not record.data.any()) - left_s)
