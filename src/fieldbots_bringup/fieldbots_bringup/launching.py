"""What a launch starts. `plan` decides, with no ROS, and launch/robot.launch.py turns that into actions.

`ros2 launch` runs on the system's Python, which may lack our libraries, so nothing here imports them.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_core.errors import InputError
from fieldbots_ros.process import LAUNCHER

_PARAMETERS = ("engine", "conditions", "publish_tf", "hardware_plugin", "on_stand")
_FRAMES: dict[str, str] = {}
"""The namespace of each odometry frame that this launch has given out."""


@dataclass(frozen=True)
class Plan:
    """Attributes:
    commands: Each node's command line, by its name. Each has a process of its own.
    environment: What to add to theirs.
    rviz: The arguments for RViz.
    """

    commands: dict[str, list[str]]
    environment: dict[str, str]
    rviz: list[str]


def plan(given: Mapping[str, str], namespace: str, say: Callable[[str], None] = print) -> Plan:
    """Checks the launch arguments `given`, and raises `InputError` with one line if they will not do.

    `namespace` is the whole one that the nodes will be in. An argument that is left out has its default.
    """
    robot, mode, prefix = given["robot"], given.get("mode", "sim"), given.get("frame_prefix", "auto")
    wanted = {key for key, value in given.items() if str(value).lower() == "true"}
    if "ros2_control" in wanted and mode != "real":
        raise InputError("ros2_control:=true needs mode:=real, as the simulator has drivers of its own")
    if given.get("controllers_file") and "ros2_control" not in wanted:
        raise InputError("controllers_file needs ros2_control:=true")
    flags = [*filter(None, [given.get("scenario")]), f"--mode={mode}", f"--namespace={namespace}"]
    flags += [f"--config={given['params_file']}"] if given.get("params_file") else []
    flags += [f"--frame-prefix={prefix}"] if prefix != "auto" else []
    flags += [f"--set={key}={given[key]}" for key in _PARAMETERS if given.get(key)]
    manager = [f"--controllers={given.get('controllers_file', '')}"] if "ros2_control" in wanted else []
    program = [*_program(), "node", robot]
    listing = _listing([*program, "list", *flags, *manager, "--json"], say)
    if manager:
        say(f"The controllers' parameters are in {listing['controllers_file']}")
    if listing.get("only_mock") and not given.get("on_stand"):
        say("The hardware is a mock, so on_stand is set. Name your own with hardware_plugin:=PACKAGE/CLASS.")
        flags.append("--set=on_stand=true")
    odom = listing["odom_frame"]
    owner = listing["frames_owner"] or _FRAMES.setdefault(odom, namespace)
    if prefix == "auto" and owner != namespace:
        prefix = f"{namespace.strip('/') or robot}/"
        say(f"The robot in {owner} has the frame {odom}, so this one's frames start with {prefix}")
        flags, odom = [*flags, f"--frame-prefix={prefix}"], prefix + odom.removeprefix(prefix)
    names = listing["nodes"] + ["cockpit"] * ("cockpit" in wanted) + ["recorder"] * ("record" in wanted)
    commands = {name: [*program, name, *flags] for name in names}
    if wanted & {"watchdog", "ros2_control"}:
        commands["watchdog"] = [*program, "watchdog", *flags, *manager]
    view = Path(listing["config"]) / "view.rviz"
    return Plan(commands, {LAUNCHER: str(os.getpid())}, [*(["-d", str(view)] * view.is_file()), "-f", odom])


def launch_description(robot: str) -> Any:
    """For a plug-in's launch file: robot.launch.py, for this robot."""
    from ament_index_python import get_package_share_path
    from launch import LaunchDescription
    from launch.actions import IncludeLaunchDescription

    file = get_package_share_path("fieldbots_bringup") / "launch" / "robot.launch.py"
    return LaunchDescription(
        [IncludeLaunchDescription(str(file), launch_arguments=[("robot", robot)] * bool(robot))]
    )


def _program() -> tuple[str, ...]:
    """The command that colcon installed, if any: it runs on the Python that built the workspace."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    scripts = (Path(prefix, "lib", "fieldbots_bringup", "fieldbots") for prefix in prefixes)
    return next(((str(script),) for script in scripts if script.is_file()), FIELDBOTS)


def _listing(command: list[str], say: Callable[[str], None]) -> dict[str, Any]:
    """Checks the settings and compiles the kernels. Bad input ends the launch here, with one message."""
    said = ""
    with (
        tempfile.TemporaryFile("w+") as answer,
        child(command, stdout=answer, stderr=subprocess.PIPE) as trial,
    ):
        for line in trial.stderr or ():
            said += line
            say(line.strip().removeprefix("fieldbots: "))
        if trial.wait():
            raise InputError(reason(said))
        answer.seek(0)
        return json.load(answer)
