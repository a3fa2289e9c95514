"""A robot's set of nodes, described once. `run` composes them in one process; launch gives each its own."""

import os
from argparse import Namespace
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import say
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.ports import Output
from fieldbots_core.rig import Rig
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.urdf import parse_urdf
from fieldbots_ros.graph import Graph
from fieldbots_ros.place import Place

if TYPE_CHECKING:
    from fieldbots_ros.node import RecordNode


class NodeSet:
    """Attributes:
    settings: None in the mode `real`, which has no simulator and no scenario.
    names: The nodes of this mode, besides `recorder` and `cockpit`.
    """

    def __init__(
        self, arguments: Namespace, extra: Mapping[str, Any] | None = None, scenario: str = ""
    ) -> None:
        self.robot = robots.robot(arguments.robot)
        self._arguments, mode = arguments, arguments.mode
        if mode == "real" and arguments.scenario not in (None, "free"):
            raise InputError(f"scenario {arguments.scenario}: the mode `real` has no scenarios")
        self.settings = None if mode == "real" else _choices.settings(arguments, extra, scenario)
        self.params = self.settings.control if self.settings else _choices.control_params(arguments, extra)
        self.names = ["simulator"] if mode in ("sim", "plant") else []
        if mode != "plant":
            self.names += [*(node.name for node in self.robot.nodes), "description"]
        self._supervisors: dict[str, Supervisor] = {}

    def supervisor(self, name: str) -> Supervisor:
        if name not in self._supervisors:
            node = next(node for node in self.robot.nodes if node.name == name)
            self._supervisors[name] = Supervisor(self.robot, node, self.params)
        return self._supervisors[name]

    @cached_property
    def rig(self) -> Rig:
        assert self.settings is not None
        return Rig(robots.simulator(self.robot.name), self.settings)

    def prepare(self) -> None:
        """Build the mathematics, so that bad input is refused and kernels compile before a node runs."""
        for name in self.names:
            if name == "simulator":
                _ = self.rig
            elif name != "description":
                self.supervisor(name)

    def start(
        self, name: str, graph: Graph, place: Place, paced: bool = False, bag: Path | None = None
    ) -> "RecordNode":
        """With `paced`, the simulator and the controllers wait to be stepped."""
        arguments = self._arguments
        if name == "simulator":
            from fieldbots_ros.sim_node import SimulatorNode

            return graph.add(SimulatorNode(graph, place, self.rig, None if paced else arguments.speed or 1.0))
        if name == "description":
            from fieldbots_ros.description_node import DescriptionNode

            return graph.add(DescriptionNode(graph, place, parse_urdf(self.robot.urdf(self.params))))
        if name == "recorder":
            from fieldbots_ros.recorder_node import RecorderNode

            assert bag is not None
            say(f"Recording to {bag}")
            return graph.add(RecorderNode(graph, place, self._recorded(), bag))
        if name == "cockpit":
            from fieldbots_cockpit.node import CockpitNode

            outputs = tuple(port for node in self.robot.nodes for port in self.supervisor(node.name).outputs)
            token = arguments.token or os.environ.get("FIELDBOTS_TOKEN") or None
            cockpit = CockpitNode(
                graph, place, self.robot, self.params, outputs, arguments.host, arguments.port, token
            )
            say(f"Cockpit: {cockpit.url}")
            return graph.add(cockpit)
        from fieldbots_ros.control_node import ControllerNode

        return graph.add(ControllerNode(graph, place, self.supervisor(name), paced))

    def _recorded(self) -> list[Output]:
        from fieldbots_ros.description_node import DESCRIPTION
        from fieldbots_ros.node import DIAGNOSTICS

        topics = [DIAGNOSTICS, DESCRIPTION, *(self.rig.outputs if "simulator" in self.names else ())]
        for node in self.robot.nodes:
            supervisor = self.supervisor(node.name)
            topics += [Output(topic, kind, "") for topic, kind in supervisor.inputs.items()]
            topics += [Output(command.topic, command.type, "") for command in supervisor.ports.commands]
            topics += supervisor.outputs
        # Drawings are large, and follow from the rest.
        return [port for port in topics if port.type not in (r.Markers, r.Cloud)]
