import math
from argparse import Namespace

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._nodes import ChosenNodes, chosen_nodes
from fieldbots_bringup._output import Outcome
from fieldbots_bringup._ros2_control import controllers
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.findings import Findings
from fieldbots_core.settings import config_folder


def run(arguments: Namespace) -> Outcome:
    name = arguments.name
    robot = robots.robot(arguments.robot)
    if name == "list":
        return _listing(ChosenNodes(arguments, arguments.namespace, {}, "free"), arguments.controllers)
    if name not in (
        known := ["simulator", robot.node_name, "description", "watchdog", "recorder", "cockpit"]
    ):
        raise unknown("node", name, known)
    with chosen_nodes(arguments, name, "free") as (nodes, node):
        if name in known[:3] and name not in nodes.names:
            raise InputError(f"the mode `{arguments.mode}` has no node {name}")
        nodes.prepare(name)
        nodes.join(name, node)
        if name == "recorder":
            arguments.record = arguments.record or ""
            _, bag = _choices.run_folders(arguments)
            assert bag is not None
            nodes.start_recorder(bag)
        elif name == "cockpit":
            nodes.start_cockpit()
        else:
            nodes.start(name, alone=True)
        node.ros.spin(arguments.duration or math.inf)
    return Outcome({"robot": arguments.robot, "node": name})


def _listing(nodes: ChosenNodes, controllers_file: str | None) -> Outcome:
    """What a launch file needs to know. It may run on a Python that cannot import the robot."""
    nodes.prepare(*nodes.names)
    folder = config_folder(nodes.robot)
    listing: dict[str, object] = {"robot": nodes.robot.name, "nodes": nodes.names, "config": str(folder)}
    listing["odom_frame"] = nodes.naming.outer_frame("odom")
    if controllers_file is not None:
        listing["ros2_control"] = controllers(controllers_file or folder / "ros2_controllers.yaml")
    return Outcome(listing, [Findings("The settings are valid", listing)])
