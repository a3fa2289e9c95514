"""What a control node remembers across a restart, in files under `$ROS_HOME/fieldbots`."""

import contextlib
import json
import logging
import os
from pathlib import Path
from typing import Any

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import replace
from fieldbots_core.safety.lost_pose import apart
from fieldbots_core.safety.operator import Operator
from fieldbots_ros.place import Place


class _Memory:
    """A simulation has files of its own, so that releasing its stop cannot release a real robot's."""

    def __init__(self, place: Place, name: str = "") -> None:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser() / "fieldbots"
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        stem = f"{domain}{place.namespace.replace('/', '.')}{name}{'-simulated' * place.sim_time}"
        self._path = home / f"{stem}.json"
        self.parent = os.getppid()

    def read(self) -> dict[str, Any] | None:
        """None if nothing was kept, and empty if it cannot be read."""
        try:
            state = json.loads(self._path.read_text())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError):
            return {}
        return state if isinstance(state, dict) else {}

    def write(self, **state: Any) -> None:
        # A read-only home must not keep a robot from starting or from stopping.
        try:
            replace(self._path, json.dumps({"format_version": 1, "parent": self.parent, **state}))
        except InputError as error:
            logging.getLogger("fieldbots").warning("%s; a restart will forget this node's state", error)

    def erase(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()


class Latch:
    """The emergency stop outlives every restart. The assist switch outlives one by the same parent."""

    def __init__(self, place: Place, operator: Operator) -> None:
        self._memory, self._operator = _Memory(place), operator
        self._default = (False, "", operator.assist)
        if (state := self._memory.read()) is not None:
            operator.estop = bool(state.get("estop", True))
            operator.trip = str(state.get("trip", ""))
            if state.get("parent") == self._memory.parent:
                operator.assist = bool(state.get("assist", operator.assist))
        self._saved = (operator.estop, operator.trip, operator.assist)

    def save(self) -> None:
        estop, trip, assist = state = (self._operator.estop, self._operator.trip, self._operator.assist)
        if state != self._saved:
            self._saved = state
            if state == self._default:
                self._memory.erase()
            else:
                self._memory.write(estop=estop, trip=trip, assist=assist)


class Departure:
    """Notes that `odom` has left its start, so that a successor knows that it has lost the pose.

    A successor is one that follows a crash or, for a node in a process of its own, has the same parent, as
    when `ros2 launch` restarts it. A new launch, or a new boot, begins a new `odom`.
    """

    def __init__(self, place: Place, node: str, alone: bool) -> None:
        self._memory, self._alone = _Memory(place, f"-{node}"), alone
        self._start: r.Odometry | None = None
        self._left_s: float | None = None

    def inherited(self, now_s: float) -> bool:
        state = self._memory.read() or {}
        follows = not state.get("clean") or state.get("parent") == self._memory.parent
        # A simulator whose time is earlier has started again, with the robot back at its start.
        left_s = state.get("left_s")
        if follows and state.get("boot") == _boot() and isinstance(left_s, float) and left_s <= now_s:
            self._left_s = left_s
            self._write(clean=False)
            return True
        self._memory.erase()
        return False

    def watch(self, odom: r.Odometry, now_s: float) -> None:
        self._start = self._start or odom
        if self._left_s is None and apart(self._start, odom):
            self._left_s = now_s
            self._write(clean=False)

    def close(self, clean: bool) -> None:
        if clean and not self._alone:
            self._memory.erase()
        elif self._left_s is not None:
            self._write(clean)

    def _write(self, clean: bool) -> None:
        self._memory.write(left_s=self._left_s, boot=_boot(), clean=clean)


def _boot() -> str:
    with contextlib.suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
