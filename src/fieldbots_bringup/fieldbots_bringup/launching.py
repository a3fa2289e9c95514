"""Turns a robot's set of nodes into `launch_ros` actions. Each file in launch/ is one call to this."""

import sys
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from fieldbots_bringup._nodes import NodeSet
from fieldbots_bringup._parser import MODES, parse
from fieldbots_core.resources import resource
from fieldbots_ros.place import place

_SWITCH = ["true", "false", "True", "False"]


def launch_description(robot: str) -> Any:
    modes = "; ".join(f"{mode}: {meaning}" for mode, meaning in MODES.items())
    declared = {
        "mode": ("sim", modes, list(MODES)),
        "scenario": ("", "What the simulator runs. Default: free, or the one in params_file.", None),
        "namespace": (robot, "Of the nodes and their topics.", None),
        "params_file": ("", "YAML: flat parameters, a ROS parameter file, or a run's settings.", None),
        "frame_prefix": ("auto", "Before each frame's name. auto: NAMESPACE/, unless that is ROBOT.", None),
        "rviz": ("false", "Start RViz with the robot's view.", _SWITCH),
        "cockpit": ("false", "Serve the browser cockpit on this host.", _SWITCH),
        "record": ("false", "Write a rosbag2 into a new folder under runs/.", _SWITCH),
    }
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)
        for name, (default, text, choices) in declared.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions, args=[robot])])


def _actions(context: Any, robot: str) -> list[Any]:
    given = context.launch_configurations
    mode, namespace = given["mode"], given["namespace"]
    flags = [*filter(None, [given["scenario"]]), f"--mode={mode}", f"--namespace={namespace}"]
    flags += [f"--config={given['params_file']}"] if given["params_file"] else []
    flags += [] if given["frame_prefix"] == "auto" else [f"--frame-prefix={given['frame_prefix']}"]
    # Bad input ends the launch here, with one message, and is not restarted for ever.
    arguments = parse(["run", robot, *flags])
    where = place(robot, namespace, arguments.frame_prefix, mode != "real")
    nodes = NodeSet(arguments, scenario="free")
    nodes.prepare()

    def wanted(switch: str) -> bool:
        return given[switch].lower() == "true"

    names = nodes.names + ["cockpit"] * wanted("cockpit") + ["recorder"] * wanted("record")
    actions = [
        Node(
            executable=sys.executable,
            arguments=["-m", "fieldbots_bringup", "node", robot, name, *flags],
            name=name,
            exec_name=name,
            namespace=namespace,
            output="screen",
            respawn=True,
            respawn_delay=0.5,
        )
        for name in names
    ]
    if wanted("rviz"):
        view = str(resource(f"config/{robot}/view.rviz"))
        scope = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} if where.sim_time else {}
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", view, "-f", f"{where.frame_prefix}odom"],
            namespace=namespace,
            parameters=[{"use_sim_time": where.sim_time}],
            remappings=[("/clock", "clock")],
            additional_env={key: context.environment.get(key, value) for key, value in scope.items()},
        )
        actions.append(rviz)
    return actions
