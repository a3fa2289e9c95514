import math
import os
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._nodes import ChosenNodes, chosen_nodes
from fieldbots_bringup._output import Outcome
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.findings import Findings
from fieldbots_core.settings import config_folder
from fieldbots_ros.process import LAUNCHER

if TYPE_CHECKING:
    from fieldbots_ros.node import RecordNode


def run(arguments: Namespace) -> Outcome:
    name = arguments.name
    robot = robots.robot(arguments.robot)
    if arguments.controllers is not None and (name not in ("list", "watchdog") or arguments.mode != "real"):
        raise InputError("--controllers is for `list` and `watchdog`, with --mode real")
    if name == "list":
        with chosen_nodes(arguments, "fieldbots", "free") as (nodes, node):
            return _listing(nodes, node, arguments.controllers)
    if name not in (
        known := ["simulator", robot.node_name, "description", "watchdog", "recorder", "cockpit"]
    ):
        raise unknown("node", name, known)
    if name == "watchdog" and LAUNCHER in os.environ and os.getpgrp() != os.getpid():
        os.setsid()  # What kills or suspends the launch's whole group, as Ctrl-Z does, must leave it running.
    with chosen_nodes(arguments, name, "free") as (nodes, node):
        if name in known[:3] and name not in nodes.names:
            raise InputError(f"the mode `{arguments.mode}` has no node {name}")
        nodes.prepare(name)
        nodes.join(name, node)
        spin: Callable[[float], None] = node.ros.spin
        if name == "recorder":
            arguments.record = arguments.record or ""
            _, bag = _choices.run_folders(arguments)
            assert bag is not None
            nodes.start_recorder(bag)
        elif name == "cockpit":
            nodes.start_cockpit()
        elif name == "watchdog" and arguments.controllers is not None:
            from fieldbots_bringup._ros2_control.keeper import Keeper
            from fieldbots_bringup._ros2_control.setup import set_up

            setup = set_up(robot, nodes.params, nodes.naming, arguments.controllers)
            spin = Keeper(nodes.start(name), setup, robot.node_name).run
        else:
            nodes.start(name, alone=True)
        spin(arguments.duration or math.inf)
    return Outcome({"robot": arguments.robot, "node": name})


def _listing(nodes: ChosenNodes, node: "RecordNode", controllers_file: str | None) -> Outcome:
    """What a launch file needs to know. It may run on a Python that cannot import the robot."""
    listing: dict[str, object] = {"robot": nodes.robot.name, "nodes": nodes.names}
    if controllers_file is not None:
        from fieldbots_bringup._ros2_control.setup import set_up

        setup = set_up(nodes.robot, nodes.params, nodes.naming, controllers_file)
        listing |= {"controllers_file": str(setup.write()), "only_mock": setup.only_mock}
    nodes.prepare(*nodes.names)
    listing |= {"config": str(config_folder(nodes.robot)), "odom_frame": nodes.naming.outer_frame("odom")}
    listing["frames_owner"] = nodes.frames_owner(node)
    return Outcome(listing, [Findings("The settings are valid", listing)])
