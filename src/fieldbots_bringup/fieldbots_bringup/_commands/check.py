import dataclasses
from argparse import Namespace

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import Outcome, say
from fieldbots_core.findings import Findings, Table
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_ros.graph import Graph
from fieldbots_ros.node_set import with_frames
from fieldbots_ros.place import place

_DISCOVERY_S = 2.0
_MATCHING_S = 1.0
_MOST_ROUNDS = 4


def run(arguments: Namespace) -> Outcome:
    robot, params = robots.robot(arguments.robot), _choices.control_params(arguments)
    where = with_frames(place(robot.name, arguments.namespace, arguments.frame_prefix, False), robot, params)
    with Graph(local=False) as graph:
        from fieldbots_ros.wiring_check import CheckNode

        supervisors = [Supervisor(robot, node, params) for node in robot.nodes]
        node = graph.add(CheckNode(graph, where, supervisors))
        say(f"Listening to {where.namespace or '/'}")
        graph.spin(_DISCOVERY_S)
        # A node that was discovered late would look missing or slow, so then listen again.
        for _ in range(_MOST_ROUNDS):
            known = node.census()
            node.listen_to_what_is_there()
            graph.spin(_MATCHING_S)
            node.begin()
            graph.spin(arguments.duration)
            if node.census() == known:
                break
        if graph.interrupted:
            raise KeyboardInterrupt
        faults, rates, absent = node.faults(), node.rates_hz(), node.control_nodes_absent()
    data = {
        "ok": not faults,
        "faults": [dataclasses.asdict(fault) for fault in faults],
        "rates_hz": {where.topic(topic): rate for topic, (rate, _) in rates.items()},
        "control_running": not absent,
    }
    rows = [(where.topic(topic), *pair) for topic, pair in rates.items()]
    notes = [f"FAULT ({f.kind}) {f.topic}: {f.problem}. Remedy: {f.remedy}." for f in faults] or ["No fault."]
    notes += ["Control is not running, so only the drivers were checked."] * (len(absent) == len(robot.nodes))
    findings = Findings(
        f"Wiring of {robot.name}", data, notes, [Table("", ("sensor", "rate_hz", "wanted_hz"), rows)]
    )
    return Outcome(data, [findings], exit_code=1 if faults else 0)
