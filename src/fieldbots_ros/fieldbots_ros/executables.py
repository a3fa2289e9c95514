"""Each robot's nodes as ROS executables, which take only the ordinary `--ros-args`.

A package names one in its `console_scripts` as `fieldbots_ros.executables:ROBOT.NODE`, where NODE is a
control node, `description`, `watchdog` or `simulator`. Control runs on wall time, or on `/clock` with
`use_sim_time:=true`.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial

from fieldbots_core.console.exits import exit_code
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.plugins import registry


class _Executables:
    def __init__(self, robot: str) -> None:
        self._robot = robot

    def __getattr__(self, node: str) -> Callable[[], int]:
        return partial(exit_code, partial(_run, self._robot, node, sys.argv[1:]))


def __getattr__(robot: str) -> _Executables:
    if robot not in registry.ROBOTS:
        raise AttributeError(f"no robot {robot!r} is installed")
    return _Executables(robot)


def _run(robot_name: str, name: str, words: Sequence[str]) -> int:
    from fieldbots_core.settings import control_parameters, resolve
    from fieldbots_ros.graph import Graph
    from fieldbots_ros.node_set import NodeSet, from_ros_arguments
    from fieldbots_ros.place import place

    if words and words[0] != "--ros-args":
        usage = f"{name} takes only --ros-args; `fieldbots describe {robot_name}` lists its parameters"
        if words[0] not in ("-h", "--help"):
            raise InputError(usage)
        print(usage)
        return 0
    robot, simulated = registry.registered(robot_name, "control"), name == "simulator"
    if name not in (known := [*(node.name for node in robot.nodes), "description", "watchdog", "simulator"]):
        raise unknown("node", name, known)
    with Graph(local=simulated, ros_args=words) as graph:
        where, given = from_ros_arguments(graph, place(robot_name, None, None, simulated), robot, name)
        where = place(robot_name, where.namespace, None, simulated)
        scenario, seed = given.pop("scenario", "free"), given.pop("seed", None)
        if simulated:
            settings = resolve(registry.registered(robot_name, "sim"), scenario, given, seed=seed)
            nodes = NodeSet(robot, settings.control, settings)
        else:
            nodes = NodeSet(robot, control_parameters(robot, [("--ros-args", given)]), None)
        nodes.start(name, graph, where, alone=True)
        graph.spin()
    return 0
