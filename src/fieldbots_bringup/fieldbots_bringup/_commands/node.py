import math
from argparse import Namespace

from fieldbots_bringup import _choices
from fieldbots_bringup._nodes import NodeSet
from fieldbots_bringup._output import Outcome
from fieldbots_core.errors import unknown
from fieldbots_core.findings import Findings
from fieldbots_ros.graph import Graph
from fieldbots_ros.place import place


def run(arguments: Namespace) -> Outcome:
    name, real = arguments.name, arguments.mode == "real"
    where = place(arguments.robot, arguments.namespace, arguments.frame_prefix, not real)
    with Graph(local=not real, ros_args=arguments.ros_args) as graph:
        where, given = graph.overrides(where, name if name.isidentifier() and name.isascii() else "node")
        nodes = NodeSet(arguments, given, "free")
        if name == "list":
            nodes.prepare()
            listing = {"robot": arguments.robot, "nodes": nodes.names}
            return Outcome(listing, [Findings("The settings are valid", listing)])
        if name not in (known := [*nodes.names, "recorder", "cockpit"]):
            raise unknown("node", name, known)
        bag = None
        if name == "recorder":
            arguments.record = arguments.record or ""
            _, bag = _choices.run_folders(arguments)
        nodes.start(name, graph, where, bag=bag)
        graph.spin(arguments.duration or math.inf)
    return Outcome({"robot": arguments.robot, "node": name})
