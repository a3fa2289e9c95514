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
        self._nodes = {f"{namespace}/{node.name}": node.name for node in robot.nodes}
        self._names = self._nodes | {f"{namespace}/{_SIMULATOR}": _SIMULATOR}
        self._leader = next(node.name for node in robot.nodes if node.leads)
        self._lines: dict[str, tuple[float, r.Status]] = {}

    def hear(self, statuses: Iterable[r.Status], now_s: float) -> None:
        ours = {self._names[s.name]: (now_s, s) for s in statuses if s.name in self._names}
        self._lines = self._lines | ours

    def said(self, key: str, now_s: float) -> str:
        """One value from the node that hears the operator; empty if that node is silent."""
        leader = self._fresh(now_s).get(self._leader)
        return "" if leader is None else leader.values.get(key, "")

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
        fresh = self._fresh(now_s)
        fresh.pop(_SIMULATOR, None)  # It has figures to give, but no say in whether the robot may move.
        if self._lines.keys() <= {_SIMULATOR}:
            return (
                "waiting",
                "the robot's control nodes have not been heard yet; a first start compiles kernels",
            )
        if self.said("estop", now_s) == "true":
            return "estop", ""
        if silent := [name for name in self._nodes.values() if name not in fresh]:
            return "stopped", f"no word from {' or '.join(silent)}: is it running?"
        statuses = sorted(fresh.values(), key=lambda status: -status.level)
        remarks = [part for s in statuses for part in s.message.removeprefix("stopped: ").split("; ")]
        reason = "; ".join(dict.fromkeys(p for p in remarks if p != "running" and not p.startswith(_IDLE)))
        stop = self.said("stop_reason", now_s)
        if statuses[0].level >= r.ERROR or (stop and not stop.startswith(_IDLE)):
            return "stopped", reason
        if stop:
            return "ready", reason
        return "limited" if reason else "driving", reason

    def _fresh(self, now_s: float) -> dict[str, r.Status]:
        return {name: line for name, (heard_s, line) in self._lines.items() if now_s - heard_s < _SILENT_S}
