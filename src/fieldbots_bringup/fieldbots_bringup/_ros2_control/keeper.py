"""Runs the controller manager from the watchdog's process, which knows when the hardware is at rest."""

import fcntl
import os
import socket
import time
import xml.etree.ElementTree as ET
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_prefix, get_resource, get_resources

from fieldbots_bringup._ros2_control.controllers import MANAGER
from fieldbots_bringup._ros2_control.manager import Manager
from fieldbots_bringup._ros2_control.setup import Setup
from fieldbots_core import records as r
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.ports import Output
from fieldbots_ros.nodes.watchdog import WatchdogNode
from fieldbots_ros.process import LAUNCHER, launcher_is_gone, state_folder

_DESCRIPTION = Output("hardware_description", r.Text, "The URDF for the controller manager.", latched=True)
"""Not `robot_description`, where the user's robot_state_publisher may offer other hardware."""
_PLUGINS = "hardware_interface__pluginlib__plugin"
_LEAVING_S = 3.0
"""How long the control node may take to leave."""
_SILENCE_S = 0.5
_WRITTEN_S = 0.25
"""How long the manager takes to pass a command to the hardware, with room to spare."""


def programs(setup: Setup) -> Path:
    """The folder of ros2_control's executables. With a plugin that it lacks, the manager waits for ever."""
    try:
        prefix = Path(get_package_prefix(MANAGER))
    except (PackageNotFoundError, OSError):
        raise InputError("ros2_control is not installed, or not sourced; rosdep installs it") from None
    declared = []
    for package in get_resources(_PLUGINS):
        files, root = get_resource(_PLUGINS, package)
        classes = [each for file in files.split() for each in ET.parse(Path(root, file)).iter("class")]
        declared += [each.get("name") or each.get("type", "") for each in classes]
    if missing := sorted(setup.plugins - set(declared)):
        raise unknown("hardware plugin", missing[0], declared)
    return prefix / "lib" / MANAGER


class Keeper:
    def __init__(self, watchdog: WatchdogNode, setup: Setup, control_node: str) -> None:
        self._watchdog, self._control_node, node = watchdog, control_node, watchdog.node
        where, file, namespace = programs(setup), str(setup.write()), node.get_namespace()
        name = f"manager-{socket.gethostname()}-{node.context.get_domain_id()}{namespace.replace('/', '-')}"
        self._lock = (state_folder() / f"{name}.lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another launch runs ros2_control in {namespace}; end it first") from None
        place = ["--ros-args", "-r", f"__ns:={namespace}"]
        command = [str(where / "ros2_control_node"), *place, "--params-file", file]
        command += ["-r", f"{MANAGER}:robot_description:={_DESCRIPTION.topic}"]
        spawner = [str(where / "spawner"), *setup.controllers, "--param-file", file]
        spawner += [*(f"--controller-ros-args=-r {rule}" for rule in setup.remappings), *place]
        self._manager = Manager(command, spawner, setup.description, state_folder() / f"{name}.pid")
        node.advertise([_DESCRIPTION])
        node.send({_DESCRIPTION.topic: r.Text(setup.description)}, 0.0)
        node.ros.at_exit(self._leave)
        if self._manager.running:
            watchdog.assume_motion()
        node.get_logger().info(f"Watching the controller manager, on {', '.join(sorted(setup.plugins))}")

    def run(self, duration_s: float) -> None:
        ros, end_s = self._watchdog.node.ros, time.monotonic() + duration_s
        if self._manager.running and not self._manager.ready:
            # Another launch's is replaced as soon as it is discovered, and our own once it is at rest.
            ros.spin(_LEAVING_S)
            ros.spin_until(lambda: not (self._manager.alike and self._watchdog.moving))
            if not ros.interrupted:
                self._stop()
        while not ros.interrupted and time.monotonic() < end_s:
            self._manager.watch()
            ros.spin(0.1)

    def _leave(self, clean: bool) -> None:
        """If this process alone is ending, the robot is still driven, and its successor takes the manager."""
        watchdog = self._watchdog
        watchdog.await_silence(_SILENCE_S, _LEAVING_S)
        stays = (
            LAUNCHER in os.environ and not launcher_is_gone() and self._control_node in watchdog.commanders()
        )
        # A control node that was killed is still listed for a while, and a busy one may only have paused.
        if not (clean and stays) or watchdog.await_silence(_LEAVING_S / 2, _LEAVING_S):
            self._stop()

    def _stop(self) -> None:
        """ros2_control deactivates hardware with the last command still written."""
        self._watchdog.stop_all()
        time.sleep(_WRITTEN_S)
        self._manager.stop()
