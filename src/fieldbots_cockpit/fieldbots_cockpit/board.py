"""What /diagnostics says of one robot: its switches, its live figures, and its state in plain words."""

import contextlib
import math
from collections.abc import Iterable

from fieldbots_core import records as r
from fieldbots_core.robot import Robot

_SILENT_S = 1.5
_IDLE = "no operator command"
_SIMULATOR = "simulator"


class Board:
    """Written by one thread and read by another, so the table of lines is replaced, never changed."""

    def __init__(self, robot: Robot, namespace: str) -> None:
        self._control = robot.node_name
        self._names = {f"{namespace}/{name}": name for name in (self._control, _SIMULATOR)}
        self._lines: dict[str, tuple[float, r.Status]] = {}

    def hear(self, statuses: Iterable[r.Status], now_s: float) -> None:
        ours = {self._names[s.name]: (now_s, s) for s in statuses if s.name in self._names}
        self._lines = self._lines | ours

    def said(self, key: str, now_s: float) -> str:
        """One value from the control node; empty if that is silent."""
        status = self._fresh(now_s).get(self._control)
        return "" if status is None else status.values.get(key, "")

    def is_scripted(self, now_s: float) -> bool:
        """Whether a scenario's scripted operator is giving the orders."""
        simulator = self._fresh(now_s).get(_SIMULATOR)
        return simulator is not None and simulator.values.get("scripted") == "true"

    def figures(self, keys: Iterable[str], now_s: float) -> dict[str, float]:
        texts = {key: text for status in self._fresh(now_s).values() for key, text in status.values.items()}
        figures = {}
        for key in keys:
            with contextlib.suppress(KeyError, ValueError):
                figures[key] = float(texts[key])
        return {key: value for key, value in figures.items() if math.isfinite(value)}

    def condition(self, now_s: float) -> tuple[str, str]:
        """One of `waiting`, `estop`, `stopped`, `limited`, `ready` and `driving`, and the reason."""
        if self._control not in self._lines:
            return (
                "waiting",
                "the robot's control node has not been heard yet; a first start compiles kernels",
            )
        if (status := self._fresh(now_s).get(self._control)) is None:
            return "stopped", f"no word from {self._control}: is it running?"
        if self.said("estop", now_s) == "true":
            return "estop", ""
        remarks = status.message.removeprefix("stopped: ").split("; ")
        reason = "; ".join(dict.fromkeys(p for p in remarks if p != "running" and not p.startswith(_IDLE)))
        stop = self.said("stop_reason", now_s)
        if status.level >= r.ERROR or (stop and not stop.startswith(_IDLE)):
            return "stopped", reason
        if stop:
            return "ready", reason
        return "limited" if reason else "driving", reason

    def _fresh(self, now_s: float) -> dict[str, r.Status]:
        return {name: line for name, (heard_s, line) in self._lines.items() if now_s - heard_s < _SILENT_S}
