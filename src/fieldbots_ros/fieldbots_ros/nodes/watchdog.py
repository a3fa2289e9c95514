"""Stops drivers that keep their last command for ever, as ros2_control's forward controllers do."""

import time
from collections.abc import Iterable

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.ports import SIMULATED, Command
from fieldbots_ros import discovery
from fieldbots_ros.node import DIAGNOSTICS, RecordNode, hear_at_once

_CHECK_S = 0.05


class WatchdogNode:
    """Sends zero on a velocity or effort topic that falls silent after anything else. Positions hold anyway.

    Run it in a process of its own on the drivers' host, so that it outlasts the control node and the link.
    """

    def __init__(self, node: RecordNode, commands: Iterable[Command], timeout_s: float) -> None:
        self.node, self._timeout_s = node, timeout_s
        self._commands = {c.topic: c for c in commands if c.kind in ("velocity", "effort")}
        self._moving_s: dict[str, float] = {}
        prefix = SIMULATED if node.naming.sim_time else ""
        node.advertise(self._commands.values(), prefix)
        node.advertise([DIAGNOSTICS])
        self._heard_s = 0.0
        self._inlets = [
            node.listen(c.topic, c.type, self._hear, prefix=prefix) for c in self._commands.values()
        ]
        node.every(_CHECK_S, self._check)
        node.ros.at_exit(self._leave, first=True)

    @property
    def moving(self) -> bool:
        return bool(self._moving_s)

    def commanders(self) -> set[str]:
        """The names of the nodes that publish these commands."""
        topics = map(self.node.resolve_topic_name, self._commands)
        return {peer.node_name for topic in topics for peer in self.node.get_publishers_info_by_topic(topic)}

    def await_silence(self, silence_s: float, timeout_s: float) -> bool:
        """Whether the commands pause that long. It needs no executor, so it works while leaving."""
        self._heard_s = began_s = time.monotonic()
        while time.monotonic() - self._heard_s < silence_s:
            if time.monotonic() - began_s > timeout_s:
                return False
            time.sleep(_CHECK_S)
            hear_at_once(self._inlets)
        return True

    def assume_motion(self) -> None:
        """For drivers that were commanded before it started: silence from now on brings a stop."""
        self._moving_s = dict.fromkeys(self._commands, time.monotonic() + discovery.OURS_S)

    def stop_all(self) -> None:
        self._stop(list(self._commands))
        self.node.flush(self._commands)

    def _leave(self, _: bool) -> None:
        self._stop(list(self._moving_s))
        self.node.flush(self._commands)

    def _hear(self, topic: str, record: r.Record) -> None:
        self._heard_s = time.monotonic()
        if self._commands[topic].unpack(record).any():
            self._moving_s[topic] = time.monotonic()
        else:
            self._moving_s.pop(topic, None)

    def _check(self) -> None:
        oldest_s = time.monotonic() - self._timeout_s
        if silent := [topic for topic, heard_s in self._moving_s.items() if heard_s < oldest_s]:
            self._stop(silent)
            message = f"stopped: {', '.join(silent)} fell silent, and the watchdog sent zero"
            self.node.send({DIAGNOSTICS.topic: r.Status("watchdog", r.ERROR, message, {})}, self.node.now_s())
            self.node.get_logger().error(message, throttle_duration_sec=1.0)

    def _stop(self, topics: list[str]) -> None:
        commands = [self._commands[topic] for topic in topics]
        self.node.send({c.topic: c.pack(np.zeros(len(c.joints))) for c in commands}, self.node.now_s())
