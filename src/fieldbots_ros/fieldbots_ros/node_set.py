"""A robot's set of nodes, described once. `run` composes them in one process; launch gives each its own."""

import dataclasses
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from fieldbots_core.errors import InputError
from fieldbots_core.params import ControlParams
from fieldbots_core.plugins import registry
from fieldbots_core.plugins.parameter_files import node_names, without_strangers
from fieldbots_core.robot import Robot
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import Settings, parameter_models, read_settings
from fieldbots_core.simulation.runner import TrialRunner
from fieldbots_core.urdf import parse_urdf
from fieldbots_ros.graph import Graph
from fieldbots_ros.place import Place

if TYPE_CHECKING:
    from fieldbots_ros.node import RecordNode


def from_ros_arguments(graph: Graph, place: Place, robot: Robot, name: str) -> tuple[Place, dict[str, Any]]:
    """Where the ROS arguments put the node `name`, and the parameters that they give any of the robot's."""
    place, given = graph.overrides(place, name)
    if not given and "--params-file" not in graph.ros_args:
        return place, {}
    models = parameter_models(robot)
    renamed = [
        word.partition(":=")[2] for word in graph.ros_args if word.startswith(("__node:=", "__name:="))
    ]
    nodes = node_names(place.namespace, [*(node.name for node in robot.nodes), *renamed])
    values: dict[str, Any] = {}
    typed = set()
    for flag, word in pairwise(graph.ros_args):
        if flag == "--params-file":
            run, parameters = read_settings(word, *models, nodes=nodes)
            values |= {key: run[key] for key in ("scenario", "seed") if key in run} | parameters
        elif flag in ("-p", "--param"):
            typed.add(word.partition(":=")[0].rpartition(":")[2])
    known = ["scenario", "seed", *(key for model in models for key in model.model_fields)]
    return place, values | without_strangers(
        {k: v for k, v in given.items() if k in typed}, known, "--ros-args"
    )


def with_frames(place: Place, robot: Robot, params: ControlParams) -> Place:
    """`place`, with the user's names for the frames."""
    renamed = {"map": params.map_frame, "odom": params.odom_frame}
    if params.base_frame:
        urdf = parse_urdf(robot.urdf(params))
        if params.base_frame != urdf.root and params.base_frame in urdf.links:
            raise InputError(
                f"base_frame = {params.base_frame!r}: that is another link than the root, {urdf.root}"
            )
        renamed[urdf.root] = params.base_frame
    if len(set(renamed.values())) < len(renamed):
        raise InputError("map_frame, odom_frame and base_frame should differ")
    return dataclasses.replace(place, renamed=tuple(pair for pair in renamed.items() if pair[0] != pair[1]))


class NodeSet:
    """Attributes:
    settings: None on a real robot, which has no simulator and no scenario.
    """

    def __init__(
        self, robot: Robot, params: ControlParams, settings: Settings | None, speed: float = 1.0
    ) -> None:
        self.robot, self.params, self.settings, self._speed = robot, params, settings, speed
        self._supervisors: dict[str, Supervisor] = {}

    def supervisor(self, name: str) -> Supervisor:
        if name not in self._supervisors:
            node = next(node for node in self.robot.nodes if node.name == name)
            self._supervisors[name] = Supervisor(self.robot, node, self.params)
        return self._supervisors[name]

    @cached_property
    def rig(self) -> TrialRunner:
        assert self.settings is not None
        return TrialRunner(registry.registered(self.robot.name, "sim"), self.settings)

    def start(
        self, name: str, graph: Graph, place: Place, paced: bool = False, alone: bool = False
    ) -> "RecordNode":
        """A `paced` node waits to be stepped. One that is `alone` has a process of its own."""
        from fieldbots_ros._watchdog_node import WatchdogNode
        from fieldbots_ros.control_node import ControllerNode
        from fieldbots_ros.description_node import DescriptionNode
        from fieldbots_ros.sim_node import SimulatorNode

        place = with_frames(place, self.robot, self.params)
        if name == "simulator":
            return graph.add(SimulatorNode(graph, place, self.rig, None if paced else self._speed))
        if name == "description":
            return graph.add(
                DescriptionNode(graph, place, parse_urdf(self.robot.urdf(self.params)), self.params)
            )
        if name == "watchdog":
            commands = [c for node in self.robot.nodes for c in self.supervisor(node.name).ports.commands]
            return graph.add(WatchdogNode(graph, place, commands, self.params.sensor_timeout_s))
        node = ControllerNode(graph, place, self.supervisor(name), paced)
        # A scripted run in lockstep is an experiment: it repeats exactly, whatever came before it.
        if not (paced and self.rig.sends):
            node.remember(alone)
        return graph.add(node)
