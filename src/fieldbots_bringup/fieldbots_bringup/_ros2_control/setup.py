"""All that the controller manager needs for one robot, checked before anything starts."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from fieldbots_bringup._ros2_control import controllers
from fieldbots_bringup._ros2_control.hardware import MOCK, Hardware
from fieldbots_core.params import ControlParams
from fieldbots_core.robot import Robot
from fieldbots_core.settings import config_folder
from fieldbots_core.urdf import parse_urdf
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.process import state_folder


@dataclass(frozen=True)
class Setup:
    """Attributes:
    description: The URDF, with its `<ros2_control>` tags.
    parameters: The text of the controllers' file.
    controllers: Their names, in the order of spawning.
    only_mock: Whether mock hardware takes every command, so that nothing can really move.
    """

    description: str
    parameters: str
    controllers: list[str]
    remappings: list[str]
    plugins: set[str]
    only_mock: bool

    def write(self) -> Path:
        """The controllers' file. It is named for its content, so a running manager's is never changed."""
        path = state_folder() / f"controllers-{hashlib.sha256(self.parameters.encode()).hexdigest()[:8]}.yaml"
        if not path.is_file() or path.read_text() != self.parameters:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(self.parameters)
        return path


def set_up(robot: Robot, params: ControlParams, naming: RosNaming, file: str = "") -> Setup:
    """With no `file`, the robot's own `ros2_controllers.yaml` counts if it has one."""
    urdf, ports = parse_urdf(robot.urdf(params)), robot.ports_of(params.changed(on_stand=False))
    hardware = Hardware(urdf, ports, params.hardware_plugin)
    shipped = config_folder(robot) / "ros2_controllers.yaml"
    if file or shipped.is_file():
        chosen = controllers.read(file or shipped, naming.namespace, hardware, ports)
    else:
        chosen = controllers.generate(hardware, ports)
    chosen.rename_frames(hardware, naming.outer_frame)
    only_mock = hardware.plugins == {MOCK} and len(controllers.served(chosen, ports)) == len(ports.commands)
    return Setup(
        hardware.text, chosen.text, list(chosen.types), chosen.remappings(ports), hardware.plugins, only_mock
    )
