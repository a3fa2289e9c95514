import math
from argparse import Namespace

from fieldbots_bringup import _choices
from fieldbots_bringup._nodes import ChosenNodes
from fieldbots_bringup._output import Outcome
from fieldbots_bringup._ros2_control import controllers
from fieldbots_core.errors import unknown
from fieldbots_core.findings import Findings
from fieldbots_core.settings import config_folder
from fieldbots_ros.graph import Graph


def run(arguments: Namespace) -> Outcome:
    name = arguments.name
    with Graph(local=arguments.mode != "real", ros_args=arguments.ros_args) as graph:
        nodes = ChosenNodes(
            arguments, graph, name if name.isidentifier() and name.isascii() else "node", "free"
        )
        if name == "list":
            return _listing(nodes, arguments.controllers)
        if name not in (known := [*nodes.names, "watchdog", "recorder", "cockpit"]):
            raise unknown("node", name, known)
        if name == "recorder":
            arguments.record = arguments.record or ""
            _, bag = _choices.run_folders(arguments)
            assert bag is not None
            nodes.start_recorder(bag)
        elif name == "cockpit":
            nodes.start_cockpit()
        else:
            nodes.start(name, graph, nodes.place, alone=True)
        graph.spin(arguments.duration or math.inf)
    return Outcome({"robot": arguments.robot, "node": name})


def _listing(nodes: ChosenNodes, controllers_file: str | None) -> Outcome:
    """What a launch file needs to know. It may run on a Python that cannot import the robot."""
    nodes.prepare()
    folder = config_folder(nodes.robot)
    listing: dict[str, object] = {"robot": nodes.robot.name, "nodes": nodes.names, "config": str(folder)}
    listing["odom_frame"] = nodes.place.outer_frame("odom")
    if controllers_file is not None:
        listing["ros2_control"] = controllers(controllers_file or folder / "ros2_controllers.yaml")
    return Outcome(listing, [Findings("The settings are valid", listing)])
