"""A simulator on the graph."""

import json
import math
import time
from typing import Any

from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from fieldbots_core import records as r
from fieldbots_core.ports import SIMULATED, Output
from fieldbots_core.safety.arbiter import ABSENT
from fieldbots_core.safety.supervisor import STOP_REASON
from fieldbots_core.simulation.runner import TrialRunner
from fieldbots_ros import qos
from fieldbots_ros.encode import set_time
from fieldbots_ros.node import DIAGNOSTICS, RecordNode

WORLD = Output("world_markers", r.Markers, "The simulated surroundings, in the frame `world`.", latched=True)
_DISPLAY_S = 0.2
_SETTLE_S = 1.0


class SimulatorNode:
    """Owns time. Given a `speed` it keeps its own pace; otherwise `tick` and `send` are called for it."""

    def __init__(self, node: RecordNode, rig: TrialRunner, speed: float | None = None) -> None:
        self.node, self.rig = node, rig
        self.awaited: set[str] = set()
        self.node.advertise([*rig.outputs, WORLD, DIAGNOSTICS])
        self.node.expose(rig.settings.sim)
        for command in rig.trial.plant.commands:
            # Our control node sends on the longer name. A user's own node may use the drivers'.
            for prefix in (SIMULATED, ""):
                node.listen(command.topic, command.type, self._receive, prefix=prefix)
        for output in rig.trial.listens:
            self.node.listen(output.topic, output.type, self._receive, qos.RELIABLE)
        self.node.create_service(Trigger, "reset_simulation", self._reset)
        self._own_clock = self.node.create_publisher(Clock, "clock", qos.RELIABLE)
        self._shared_clock = (
            self.node.create_publisher(Clock, "/clock", qos.RELIABLE) if node.naming.namespace else None
        )
        self._keeps_shared_clock = True
        self._displayed_s = -math.inf
        self._world_sent = self._announced = False
        self._start_s = 0.0 if speed is None or not rig.sends else math.inf
        self.node.every(0.5, self._look_around)
        self._held: r.Messages = {}
        self._ready = False
        if speed is not None:
            self.node.listen(STOP_REASON.topic, r.Text, self._note_readiness)
            self.node.every(rig.period_s / speed, self._run)

    def tick(self) -> r.Messages:
        """Step the rig and publish the new time. The caller sends the messages returned."""
        messages = self.rig.step()
        self._publish_clock()
        return messages

    def report(self) -> None:
        if time.monotonic() - self._displayed_s < _DISPLAY_S:
            return
        self._displayed_s, rig = time.monotonic(), self.rig
        if not self._world_sent and self.node.listeners(WORLD.topic):
            self._world_sent = True
            self.node.send({WORLD.topic: rig.trial.plant.world()}, rig.now_s)
        silent = rig.timed_out
        message = f"drivers stopped: timed out, no command on {', '.join(silent)}" if silent else "running"
        values = {key: f"{value:.6g}" for key, value in rig.trial.plant.values().items()}
        values["scenario"] = rig.name
        values["scripted"] = str(bool(rig.sends) and not rig.done).lower()
        status = r.Status("simulator", r.WARN if silent else r.OK, message, values)
        self.node.send({**rig.trial.plant.display(), DIAGNOSTICS.topic: status}, rig.now_s)

    def _publish_clock(self) -> None:
        clock = Clock()
        set_time(clock.clock, self.rig.now_s)
        self._own_clock.publish(clock)
        if self._shared_clock is not None and self._keeps_shared_clock:
            self._shared_clock.publish(clock)

    def _run(self) -> None:
        if time.monotonic() < self._start_s:
            return
        messages = self.tick()
        # A goal is sent once, and would be cancelled if it came before the controllers' first readings.
        self._held |= {
            port.topic: messages.pop(port.topic) for port in self.rig.sends if port.topic in messages
        }
        if self._ready or not self.node.count_publishers(STOP_REASON.topic):
            messages, self._held = self._held | messages, {}
        self.node.send(messages, self.rig.now_s)
        self.report()
        if self.rig.done and not self._announced:
            self._announced = True
            self.node.get_logger().info(f"finished: {json.dumps(self.rig.trial.summary(), default=float)}")

    def _note_readiness(self, _: str, reason: r.Record) -> None:
        self._ready = self._ready or (isinstance(reason, r.Text) and reason.data in ("", ABSENT))

    def _look_around(self) -> None:
        # Two publishers would make /clock jump to and fro, so the first namespace in the alphabet keeps it.
        peers = [
            p for p in self.node.get_publishers_info_by_topic("/clock") if p.node_name == self.node.get_name()
        ]
        self._keeps_shared_clock = all(peer.node_namespace >= self.node.get_namespace() for peer in peers)
        if self._start_s == math.inf:
            # A scripted operator waits for the controllers, or its first orders would be lost.
            commanded = self.node.count_publishers(STOP_REASON.topic) or all(
                self.node.count_publishers(c.topic) for c in self.rig.trial.plant.commands
            )
            if commanded and all(self.node.listeners(output.topic) for output in self.rig.sends):
                self._start_s = time.monotonic() + _SETTLE_S

    def _receive(self, topic: str, record: r.Record) -> None:
        self.awaited.discard(topic)
        if not self.rig.receive(topic, record, self.rig.now_s):
            self.node.get_logger().warning(f"{topic}: ignored a malformed command", throttle_duration_sec=5.0)

    def _reset(self, _: Any, response: Any) -> Any:
        self.rig.reset()
        self._announced = self._ready = False
        response.success, response.message = True, "the simulation starts again"
        return response
