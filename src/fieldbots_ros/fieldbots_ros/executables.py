"""Each robot's nodes as ROS executables, which take only the ordinary `--ros-args`.

A package lists one in its `console_scripts` as `NODE = fieldbots_ros.executables:main`, where NODE is the
control node's name, `description`, `watchdog` or `simulator`. Control runs on wall time, or on `/clock` with
`use_sim_time:=true`.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from fieldbots_core.console.exits import exit_code
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.plugins import registry


def main() -> int:
    """ROS installs an executable as lib/PACKAGE/NODE, which says what to run."""
    script = Path(sys.argv[0]).absolute()
    package = script.parent.name
    node = script.name.removeprefix(f"{package}_")
    return exit_code(lambda: _run(registry.robot_in(package), node, sys.argv[1:]))


def _run(robot_name: str, name: str, words: Sequence[str]) -> int:
    from fieldbots_core.settings import control_parameters, resolve
    from fieldbots_ros.naming import name_robot
    from fieldbots_ros.node_set import NodeSet, first_node

    if words and words[0] != "--ros-args":
        usage = f"{name} takes only --ros-args; `fieldbots describe {robot_name}` lists its parameters"
        if words[0] not in ("-h", "--help"):
            raise InputError(usage)
        print(usage)
        return 0
    robot, simulates = registry.registered(robot_name, "control"), name == "simulator"
    if name not in (known := [robot.node_name, "description", "watchdog", "simulator"]):
        raise unknown("node", name, known)
    with first_node(robot, name, name_robot(robot_name, None, None, simulates), words) as (node, given):
        simulated = simulates or node.get_parameter("use_sim_time").value
        naming = name_robot(robot_name, node.naming.namespace, None, simulated)
        scenario, seed = given.pop("scenario", "free"), given.pop("seed", None)
        if simulates:
            settings = resolve(registry.registered(robot_name, "sim"), scenario, given, seed=seed)
            nodes = NodeSet(robot, settings.control, settings, naming)
        else:
            nodes = NodeSet(robot, control_parameters(robot, [("--ros-args", given)]), None, naming)
        nodes.prepare(name)
        nodes.join(name, node)
        nodes.start(name, alone=True)
        node.ros.spin()
    return 0
