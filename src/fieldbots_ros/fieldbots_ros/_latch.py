"""Keeps the emergency stop and the assist switch across the restart of a node."""

import contextlib
import json
import os
from pathlib import Path

from fieldbots_core.errors import InputError
from fieldbots_core.files.text import replace
from fieldbots_core.safety.operator import Operator


class Latch:
    """A successor inherits the switches after a crash, or from the same parent (such as `ros2 launch`)."""

    def __init__(self, namespace: str, operator: Operator) -> None:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        self._path = home / "fieldbots" / f"{domain}{namespace.replace('/', '.')}.json"
        self._operator = operator
        self._parent = os.getppid()
        self._default = self._saved = (False, operator.assist)
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            state = json.loads(self._path.read_text())
            restarted = state["parent"] == self._parent
            operator.estop = bool(state["estop"]) and (restarted or not state["clean"])
            operator.assist = bool(state["assist"]) if restarted else operator.assist
        self._write(clean=False)

    def save(self) -> None:
        if (self._operator.estop, self._operator.assist) != self._saved:
            self._write(clean=False)

    def close(self, clean: bool) -> None:
        self._write(clean)

    def _write(self, clean: bool) -> None:
        estop, assist = self._saved = (self._operator.estop, self._operator.assist)
        state = {
            "format_version": 1,
            "estop": estop,
            "assist": assist,
            "parent": self._parent,
            "clean": clean,
        }
        # A read-only home must not keep a robot from starting or from stopping.
        with contextlib.suppress(OSError, InputError):
            if self._saved == self._default:
                self._path.unlink(missing_ok=True)
            else:
                replace(self._path, json.dumps(state))
