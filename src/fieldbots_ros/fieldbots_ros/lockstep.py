"""The wiring of `run`: real nodes and topics in one process, stepped in turn so that a run repeats."""

import math
import time

from fieldbots_core.errors import FieldbotsError
from fieldbots_core.records import Messages
from fieldbots_ros.control_node import ControllerNode
from fieldbots_ros.graph import Graph
from fieldbots_ros.node import RecordNode
from fieldbots_ros.sim_node import SimulatorNode

_DISCOVERY_S = 20.0
_DELIVERY_S = 1.0
"""How long to wait for a message before going on without it, as a robot would."""


class Lockstep:
    """Each node steps once the messages sent to it have arrived. `speed` is in times real time."""

    def __init__(self, graph: Graph, nodes: list[RecordNode], speed: float) -> None:
        simulator = next(node for node in nodes if isinstance(node, SimulatorNode))
        controllers = [node for node in nodes if isinstance(node, ControllerNode)]
        self.rig = simulator.rig
        self.supervisors = [node.supervisor for node in controllers]
        self._graph, self._simulator, self._controllers, self._speed = graph, simulator, controllers, speed
        self._receivers: dict[str, list[set[str]]] = {}
        for node, inputs in [(simulator, self.rig.inputs), *((c, c.supervisor.inputs) for c in controllers)]:
            for topic in inputs:
                self._receivers.setdefault(topic, []).append(node.awaited)
        self._awaited = [node.awaited for node in (simulator, *controllers)]
        if not graph.spin_until(self._matched, _DISCOVERY_S) and not graph.interrupted:
            raise FieldbotsError("the nodes cannot hear each other over DDS; is the loopback interface up?")
        self._due_s = time.monotonic()

    def step(self) -> bool:
        self._wait_for_the_wall()
        if self._graph.interrupted:
            return False
        readings = self._simulator.tick()
        now_s = self.rig.now_s
        self._graph.spin_until(lambda: all(c.now_s() == now_s for c in self._controllers), _DELIVERY_S)
        self._simulator.send(readings, now_s)
        self._deliver(readings)
        for node in self._controllers:
            if node.supervisor.due(now_s):
                self._deliver(node.step(now_s))
                node.report(now_s)
        self._simulator.report()
        return True

    def _matched(self) -> bool:
        senders: list[RecordNode] = [self._simulator, *self._controllers]
        return all(
            node.listeners(topic) >= len(self._receivers.get(topic, ()))
            for node in senders
            for topic in node.advertised
        )

    def _deliver(self, messages: Messages) -> None:
        for topic in messages:
            for awaited in self._receivers.get(topic, ()):
                awaited.add(topic)
        if not self._graph.spin_until(lambda: not any(self._awaited), _DELIVERY_S):
            for awaited in self._awaited:
                awaited.clear()

    def _wait_for_the_wall(self) -> None:
        if math.isfinite(self._speed):
            # After a stall, catch up by a little only: a burst would age the operator's commands.
            self._due_s = max(self._due_s + self.rig.period_s / self._speed, time.monotonic() - 0.1)
            self._graph.spin(self._due_s - time.monotonic())
