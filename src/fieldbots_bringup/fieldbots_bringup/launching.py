"""Turns a robot's set of nodes into `launch_ros` actions. Each file in launch/ is one call to this.

`ros2 launch` runs on the system's Python, which may lack our libraries, so nothing here imports them.
"""

import json
import subprocess
from pathlib import Path
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from fieldbots_bringup._parser import MODES
from fieldbots_bringup._processes import FIELDBOTS, reason
from fieldbots_core.errors import InputError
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


def _program() -> tuple[str, ...]:
    """The command that colcon installed: it runs on the Python that built the workspace."""
    try:
        script = Path(get_package_prefix("fieldbots_bringup")) / "bin" / "fieldbots"
    except (PackageNotFoundError, OSError):
        return FIELDBOTS
    return (str(script),) if script.is_file() else FIELDBOTS


def _actions(context: Any, robot: str) -> list[Any]:
    given = context.launch_configurations
    mode, namespace = given["mode"], given["namespace"]
    flags = [*filter(None, [given["scenario"]]), f"--mode={mode}", f"--namespace={namespace}"]
    flags += [f"--config={given['params_file']}"] if given["params_file"] else []
    prefix = None if given["frame_prefix"] == "auto" else given["frame_prefix"]
    where = place(robot, namespace, prefix, mode != "real")
    flags.append(f"--frame-prefix={where.frame_prefix}")
    program = _program()
    # Bad input ends the launch here, with one message, and is not restarted for ever.
    trial = subprocess.run(
        [*program, "node", robot, "list", *flags, "--json"], capture_output=True, text=True, check=False
    )
    if trial.returncode:
        raise InputError(reason(trial.stderr))

    def wanted(switch: str) -> bool:
        return given[switch].lower() == "true"

    names = (
        json.loads(trial.stdout)["nodes"] + ["cockpit"] * wanted("cockpit") + ["recorder"] * wanted("record")
    )
    actions = [
        Node(
            executable=program[0],
            arguments=[*program[1:], "node", robot, name, *flags],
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
