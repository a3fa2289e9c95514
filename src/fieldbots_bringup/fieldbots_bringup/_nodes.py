"""The nodes that a command line asks for: the robot's own, the recorder and the cockpit."""

import os
from argparse import Namespace
from pathlib import Path

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import say
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.ports import Output
from fieldbots_ros.graph import Graph
from fieldbots_ros.node_set import NodeSet, from_ros_arguments, with_frames
from fieldbots_ros.place import place


class ChosenNodes(NodeSet):
    """Attributes:
    place: Where the flags and the ROS arguments put the node `name` and its fellows.
    names: The nodes of this mode, besides `watchdog`, `recorder` and `cockpit`.
    """

    def __init__(self, arguments: Namespace, graph: Graph, name: str, scenario: str = "") -> None:
        robot, real = robots.robot(arguments.robot), arguments.mode == "real"
        if real and arguments.scenario not in (None, "free"):
            raise InputError(f"scenario {arguments.scenario}: the mode `real` has no scenarios")
        where = place(robot.name, arguments.namespace, arguments.frame_prefix, not real)
        where, given = from_ros_arguments(graph, where, robot, name)
        arguments = Namespace(**{**vars(arguments), "namespace": where.namespace})
        scenario, seed = given.pop("scenario", scenario), given.pop("seed", None)
        arguments.seed = seed if arguments.seed is None else arguments.seed
        settings = None if real else _choices.settings(arguments, given, scenario)
        params = settings.control if settings else _choices.control_params(arguments, given)
        super().__init__(robot, params, settings, arguments.speed or 1.0)
        self._arguments, self._graph = arguments, graph
        self.place = with_frames(where, robot, params)
        self.names = ["simulator"] if arguments.mode in ("sim", "plant") else []
        if arguments.mode != "plant":
            self.names += [*(node.name for node in robot.nodes), "description"]

    def prepare(self) -> None:
        """Build the mathematics, so that bad input is refused and kernels compile before a node runs."""
        for name in self.names:
            if name == "simulator":
                _ = self.rig
            elif name != "description":
                self.supervisor(name)

    def start_recorder(self, bag: Path) -> None:
        from fieldbots_ros.recorder_node import RecorderNode

        say(f"Recording to {bag}")
        self._graph.add(RecorderNode(self._graph, self.place, self._recorded(), bag))

    def start_cockpit(self) -> None:
        from fieldbots_cockpit.node import CockpitNode

        arguments = self._arguments
        token = arguments.token or os.environ.get("FIELDBOTS_TOKEN") or None
        cockpit = CockpitNode(
            self._graph, self.place, self.robot, self.params, (), arguments.host, arguments.port, token
        )
        say(f"Cockpit: {cockpit.url}")
        self._graph.add(cockpit)

    def _recorded(self) -> list[Output]:
        from fieldbots_ros.description_node import DESCRIPTION
        from fieldbots_ros.node import DIAGNOSTICS

        topics = [DIAGNOSTICS, DESCRIPTION, *(self.rig.outputs if "simulator" in self.names else ())]
        sensed: set[str] = set()
        for node in self.robot.nodes:
            supervisor = self.supervisor(node.name)
            sensed |= supervisor.inputs.keys()
            topics += [Output(topic, kind, "") for topic, kind in supervisor.inputs.items()]
            topics += [Output(command.topic, command.type, "") for command in supervisor.ports.commands]
            topics += supervisor.outputs
        # Drawings are large, and follow from the rest.
        return [port for port in topics if port.topic in sensed or port.type not in (r.Markers, r.Cloud)]
