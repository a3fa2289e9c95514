"""What a control node remembers across a restart, in files under `$ROS_HOME/fieldbots`."""

import contextlib
import json
import logging
import math
import os
from pathlib import Path
from typing import Any

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.files.text import replace
from fieldbots_core.safety.arbiter import Arbiter
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.process import state_folder

_NEAR = 0.05
"""In m and rad: poses this close count as one."""


class _StateFile:
    """A simulation has files of its own, so that releasing its stop cannot release a real robot's."""

    def __init__(self, naming: RosNaming, name: str = "") -> None:
        home = state_folder()
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        stem = f"{domain}{naming.namespace.replace('/', '.')}{name}{'-simulated' * naming.sim_time}"
        self.path = home / f"{stem}.json"
        self.parent = os.getppid()

    def read(self) -> dict[str, Any] | None:
        """None if nothing was kept, and empty if it cannot be read."""
        try:
            state = json.loads(self.path.read_text())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError):
            return {}
        return state if isinstance(state, dict) else {}

    def write(self, **state: Any) -> None:
        try:
            replace(self.path, json.dumps({"format_version": 1, "parent": self.parent, **state}))
        except FieldbotsError as error:
            logging.getLogger("fieldbots").warning("%s", error)

    def erase(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()


class SavedStop:
    """The emergency stop outlives every restart. The assist switch outlives one by the same parent.

    An empty file counts as a stop. A spare one is kept ready, since renaming it needs no room on the disk.
    A node that cannot keep a spare may have lost a stop before, and so starts stopped.
    """

    def __init__(self, naming: RosNaming, operator: Arbiter) -> None:
        self._file, self._operator = _StateFile(naming), operator
        self._spare = self._file.path.with_suffix(".spare")
        self._default = (False, "", operator.assist)
        if (state := self._file.read()) is not None:
            operator.estop = bool(state.get("estop", True))
            operator.trip = str(state.get("trip", ""))
            if state.get("parent") == self._file.parent:
                operator.assist = bool(state.get("assist", operator.assist))
        try:
            self._spare.parent.mkdir(parents=True, exist_ok=True)
            self._spare.write_bytes(b"")
        except OSError as error:
            operator.estop = True
            operator.trip = f"a stop may have been lost, as ROS_HOME cannot be written: {error.strerror}"
        self._saved = (operator.estop, operator.trip, operator.assist)

    def save(self) -> None:
        estop, trip, assist = state = (self._operator.estop, self._operator.trip, self._operator.assist)
        if state == self._saved:
            return
        with contextlib.suppress(OSError):
            if estop and not self._saved[0]:
                self._spare.replace(self._file.path)
            elif not estop:
                self._file.path.replace(self._spare)
                self._spare.write_bytes(b"")
        self._saved = state
        if state != self._default:
            self._file.write(estop=estop, trip=trip, assist=assist)


class SavedPoseLoss:
    """Notes that `odom` has left its start, so that a successor knows that it has lost the pose.

    A successor is one that follows a crash or, for a node in a process of its own, has the same parent, as
    when `ros2 launch` restarts it. A new launch, or a new boot, begins a new `odom`.
    """

    def __init__(self, naming: RosNaming, node: str, alone: bool) -> None:
        self._file, self._alone = _StateFile(naming, f"-{node}"), alone
        self._start: r.Odometry | None = None
        self._left_s: float | None = None

    def inherited(self, now_s: float) -> bool:
        state = self._file.read() or {}
        follows = not state.get("clean") or state.get("parent") == self._file.parent
        # A simulator whose time is earlier has started again, with the robot back at its start.
        left_s = state.get("left_s")
        if follows and state.get("boot") == _boot() and isinstance(left_s, float) and left_s <= now_s:
            self._left_s = left_s
            self._write(clean=False)
            return True
        self._file.erase()
        return False

    def watch(self, odom: r.Odometry, now_s: float) -> None:
        self._start = self._start or odom
        if self._left_s is None and _apart(self._start, odom):
            self._left_s = now_s
            self._write(clean=False)

    def close(self, clean: bool) -> None:
        if clean and not self._alone:
            self._file.erase()
        elif self._left_s is not None:
            self._write(clean)

    def _write(self, clean: bool) -> None:
        self._file.write(left_s=self._left_s, boot=_boot(), clean=clean)


def _apart(a: r.Odometry, b: r.Odometry) -> bool:
    turn = geometry.to_rotvec(geometry.multiply(geometry.inverse(a.orientation), b.orientation))
    return math.dist(a.position.tolist(), b.position.tolist()) > _NEAR or math.hypot(*turn.tolist()) > _NEAR


def _boot() -> str:
    with contextlib.suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
