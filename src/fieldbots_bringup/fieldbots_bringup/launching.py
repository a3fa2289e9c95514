"""Turns a robot's set of nodes into `launch_ros` actions. Each file in launch/ is one call to this.

`ros2 launch` runs on the system's Python, which may lack our libraries, so nothing here imports them.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from fieldbots_bringup._parser import MODES
from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_core.errors import InputError
from fieldbots_ros.process import LAUNCHER

_SWITCH = ["true", "false", "True", "False"]
_PARAMETERS = ("engine", "conditions", "publish_tf", "hardware_plugin")


def launch_description(robot: str) -> Any:
    """With an empty `robot`, the launch argument `robot` names any installed one."""
    modes = "; ".join(f"{mode}: {meaning}" for mode, meaning in MODES.items())
    declared = {
        **({} if robot else {"robot": (None, "Any installed robot; `fieldbots --help` lists them.", None)}),
        "mode": ("sim", modes, list(MODES)),
        "scenario": ("", "What the simulator runs. Default: free, or the one in params_file.", None),
        "engine": ("", "The simulator's physics: builtin (the default) or gazebo.", None),
        "conditions": ("", "The simulator's drivers and sensors: lab (the default) or field.", None),
        "namespace": (robot or LaunchConfiguration("robot"), "Of the nodes and their topics.", None),
        "params_file": ("", "YAML: flat parameters, a ROS parameter file, or a run's settings.", None),
        "frame_prefix": ("auto", "Before each frame's name. auto: NAMESPACE/, unless that is ROBOT.", None),
        "publish_tf": ("", "false leaves TF to your own nodes.", None),
        "ros2_control": ("false", "Start the controller manager, its spawners and the watchdog.", _SWITCH),
        "controllers_file": ("", "For ros2_control. Default: the robot's ros2_controllers.yaml.", None),
        "hardware_plugin": ("", "For ros2_control: your hardware, in place of the mock.", None),
        "watchdog": ("false", "Start the watchdog for drivers that you start yourself.", _SWITCH),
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
        script = Path(get_package_prefix("fieldbots_bringup")) / "lib" / "fieldbots_bringup" / "fieldbots"
    except (PackageNotFoundError, OSError):
        return FIELDBOTS
    return (str(script),) if script.is_file() else FIELDBOTS


def _listing(command: list[str]) -> dict[str, Any]:
    """Checks the settings and compiles the kernels. Bad input ends the launch here, with one message."""
    logger, said = get_logger("fieldbots"), ""
    with (
        tempfile.TemporaryFile("w+") as answer,
        child(command, stdout=answer, stderr=subprocess.PIPE) as trial,
    ):
        for line in trial.stderr or ():
            said += line
            logger.info(line.strip().removeprefix("fieldbots: "))
        if trial.wait():
            raise InputError(reason(said))
        answer.seek(0)
        return json.load(answer)


def _actions(context: Any, robot: str) -> list[Any]:
    given = context.launch_configurations
    robot, mode, namespace = robot or given["robot"], given["mode"], given["namespace"]

    def wanted(switch: str) -> bool:
        return given[switch].lower() == "true"

    if wanted("ros2_control") and mode != "real":
        raise InputError("ros2_control:=true needs mode:=real, as the simulator has drivers of its own")
    # PushRosNamespace moves the nodes by itself; the frames' prefix and the parameter file must follow.
    pushed = make_namespace_absolute(prefix_namespace(given.get("ros_namespace"), namespace or None)) or "/"
    flags = [*filter(None, [given["scenario"]]), f"--mode={mode}", f"--namespace={pushed}"]
    flags += [f"--config={given['params_file']}"] if given["params_file"] else []
    flags += [f"--frame-prefix={given['frame_prefix']}"] if given["frame_prefix"] != "auto" else []
    flags += [f"--set={key}={given[key]}" for key in _PARAMETERS if given[key]]
    program = _program()
    asked = [f"--controllers={given['controllers_file']}"] * wanted("ros2_control")
    listing = _listing([*program, "node", robot, "list", *flags, *asked, "--json"])
    names = listing["nodes"] + ["cockpit"] * wanted("cockpit") + ["recorder"] * wanted("record")
    names += ["watchdog"] * (wanted("watchdog") or wanted("ros2_control"))
    actions = [
        Node(
            executable=program[0],
            arguments=[*program[1:], "node", robot, name, *flags],
            name=name,
            exec_name=name,
            namespace=namespace,
            additional_env={LAUNCHER: str(os.getpid())},
            output="screen",
            respawn=True,
            respawn_delay=0.5,
        )
        for name in names
    ]
    if wanted("ros2_control"):
        actions += _ros2_control(listing["ros2_control"], namespace)
    if wanted("rviz"):
        actions.append(_rviz(context, listing, namespace, simulated=mode != "real"))
    return actions


def _ros2_control(setup: dict[str, Any], namespace: str) -> list[Any]:
    """The manager reads the URDF from `robot_description`. Each spawner's remappings go to its controller."""
    common = {"package": "controller_manager", "namespace": namespace, "output": "screen"}
    actions = [Node(executable="ros2_control_node", parameters=[setup["file"]], **common)]
    for name, remappings in setup["controllers"].items():
        arguments = [name, "--param-file", setup["file"]]
        arguments += [f"--controller-ros-args=-r {rule}" for rule in remappings]
        actions.append(Node(executable="spawner", arguments=arguments, **common))
    return actions


def _rviz(context: Any, listing: dict[str, Any], namespace: str, simulated: bool) -> Any:
    view = Path(listing["config"]) / "view.rviz"
    scope = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} if simulated else {}
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=[*(["-d", str(view)] * view.is_file()), "-f", listing["odom_frame"]],
        namespace=namespace,
        parameters=[{"use_sim_time": simulated}],
        remappings=[("/clock", "clock")],
        additional_env={key: context.environment.get(key, value) for key, value in scope.items()},
    )
