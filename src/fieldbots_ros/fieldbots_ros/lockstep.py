"""The wiring of `run`: real nodes and topics in one process, stepped in turn so that a run repeats."""

import math
import time
from collections.abc import Mapping

from fieldbots_core.errors import FieldbotsError
from fieldbots_core.loop import Wiring
from fieldbots_core.records import Messages
from fieldbots_ros.nodes.control import ControllerNode
from fieldbots_ros.nodes.simulator import SimulatorNode

_DISCOVERY_S = 20.0
_DELIVERY_S = 1.0
"""How long to wait for a message before going on without it, as a robot would."""


class Lockstep(Wiring):
    """Each node steps once the messages sent to it have arrived. `speed` is in times real time."""

    def __init__(self, simulator: SimulatorNode, control: ControllerNode, speed: float) -> None:
        self.rig, self.supervisor = simulator.rig, control.supervisor
        self._simulator, self._control, self._speed = simulator, control, speed
        self._ros = ros = control.node.ros
        if not ros.spin_until(self._matched, _DISCOVERY_S) and not ros.interrupted:
            raise FieldbotsError("the nodes cannot hear each other over DDS; is the loopback interface up?")
        self._due_s = time.monotonic()

    def advance(self) -> bool:
        self._wait_for_the_wall()
        if self._ros.interrupted:
            return False
        readings, now_s = self._simulator.tick(), self.rig.now_s
        self._ros.spin_until(lambda: self._control.node.now_s() == now_s, _DELIVERY_S)
        self._simulator.node.send(readings, now_s)
        self._await(readings, self._control.awaited, self.supervisor.inputs)
        self._simulator.report()
        return True

    def control(self) -> None:
        self._await(self._control.step(self.rig.now_s), self._simulator.awaited, self.rig.inputs)
        self._control.report(self.rig.now_s)

    def _matched(self) -> bool:
        ends = ((self._simulator.node, self.supervisor.inputs), (self._control.node, self.rig.inputs))
        return all(
            node.listeners(topic) for node, heard in ends for topic in node.advertised if topic in heard
        )

    def _await(self, sent: Messages, awaited: set[str], heard: Mapping[str, object]) -> None:
        awaited |= sent.keys() & heard.keys()
        self._ros.spin_until(lambda: not awaited, _DELIVERY_S)
        awaited.clear()

    def _wait_for_the_wall(self) -> None:
        if math.isfinite(self._speed):
            # After a stall, catch up by a little only: a burst would age the operator's commands.
            self._due_s = max(self._due_s + self.rig.period_s / self._speed, time.monotonic() - 0.1)
            self._ros.spin(self._due_s - time.monotonic())
