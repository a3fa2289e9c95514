"""The `<ros2_control>` tags that the controller manager is given: the user's own, or ones made for them."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable, Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.ports import Command, Ports, Sensor
from fieldbots_core.urdf import Urdf

MOCK = "mock_components/GenericSystem"
RANGE_M = 0.02, 4.0
"""A range sensor's limits, where its state interface gives no `min` and `max`."""
IMU_STATES = (
    *(f"orientation.{axis}" for axis in "xyzw"),
    *(f"{field}.{axis}" for field in ("angular_velocity", "linear_acceleration") for axis in "xyz"),
)
_GRAVITY = np.array((0.0, 0.0, 9.81))


def controller_of(command: Command) -> str:
    """The name of the standard controller that takes this command as it is, or empty."""
    name, _, topic = command.topic.partition("/")
    standard = (topic, command.type) in (("commands", r.Values), ("joint_trajectory", r.Trajectory))
    return name if standard else ""


def interface_of(command: Command) -> str:
    return "position" if command.kind == "trajectory" else command.kind


def is_mock(urdf: Urdf, plugin: str) -> bool:
    return ({plugin} if plugin else _plugins(ET.fromstring(urdf.text))) <= {MOCK}


def _plugins(robot: ET.Element) -> set[str]:
    return {(each.text or "").strip() for each in robot.findall("ros2_control/hardware/plugin")}


class Hardware:
    """The robot's description for the manager, with `plugin` as its hardware if one is named.

    Mock hardware is always made from the ports. Real hardware keeps its tags, which its driver may read.
    """

    def __init__(self, urdf: Urdf, ports: Ports, plugin: str) -> None:
        self.urdf, self._robot = urdf, ET.fromstring(urdf.text)
        systems = self._robot.findall("ros2_control")
        if is_mock(urdf, plugin) or not systems:
            made = self._system(ports, MOCK if is_mock(urdf, plugin) else plugin)
            self._robot[:] = [*(each for each in self._robot if each not in systems), made]
        elif plugin:
            self._replace(plugin)
        for part in self._robot.findall("ros2_control/joint"):
            if not self._moves(name := part.get("name", "")):
                raise InputError(
                    f"<ros2_control> has a <joint> {name}, but the URDF has no moving joint of that name, "
                    "so the controller manager would abort; make it a <gpio>"
                )

    @property
    def text(self) -> str:
        return ET.tostring(self._robot, encoding="unicode")

    @property
    def plugins(self) -> set[str]:
        return _plugins(self._robot)

    def interfaces(self, way: str) -> dict[str, dict[str, ET.Element]]:
        """For `command` or `state`: the interfaces of each joint, gpio and sensor, by their names."""
        found: dict[str, dict[str, ET.Element]] = {}
        for part in self._robot.findall("ros2_control/*"):
            for each in part.findall(f"{way}_interface"):
                found.setdefault(part.get("name", ""), {})[each.get("name", "")] = each
        return found

    def _moves(self, joint: str) -> bool:
        return joint in self.urdf.joints and self.urdf.joints[joint].kind != "fixed"

    def _replace(self, plugin: str) -> None:
        named = self._robot.findall("ros2_control/hardware/plugin")
        chosen = named if len(named) == 1 else [e for e in named if (e.text or "").strip() in (MOCK, plugin)]
        if not chosen:
            raise InputError(
                f"hardware_plugin = {plugin!r}: the URDF has {len(named)} hardware plugins and no mock, so "
                "it is not clear which to replace; name yours in the URDF"
            )
        for each in chosen:
            each.text = plugin

    def _system(self, ports: Ports, plugin: str) -> ET.Element:
        mock, system = plugin == MOCK, ET.Element("ros2_control", name="fieldbots", type="system")
        hardware = ET.SubElement(system, "hardware")
        ET.SubElement(hardware, "plugin").text = plugin
        # What else the user's tags have is kept for their own controllers.
        commanded = {name: list(each) for name, each in self.interfaces("command").items()}
        commanded |= {j: [interface_of(c)] for c in ports.commands if controller_of(c) for j in c.joints}
        read = [joint for sensor in ports.sensors for joint in sensor.joints]
        if mock:
            ET.SubElement(hardware, "param", name="calculate_dynamics").text = "true"
            read += [name for name, j in self.urdf.joints.items() if self._moves(name) and not j.mimic]
        names = list(dict.fromkeys([*commanded, *read]))
        # The mock takes the first joint whose name is part of an interface's, and refuses an effort joint.
        for name in sorted(names, key=len, reverse=True) if mock else names:
            mock_effort = mock and commanded.get(name) == ["effort"]
            part = ET.SubElement(
                system, "joint" if self._moves(name) and not mock_effort else "gpio", name=name
            )
            for interface in commanded.get(name, ()):
                ET.SubElement(part, "command_interface", name=interface)
            states = {"position": self._start(name), "velocity": 0.0} if name in read else {}
            if mock_effort:
                states["effort"] = 0.0
            _add_states(part, states if mock else dict.fromkeys(states))
        # A real plugin that lacks a sensor would leave it at its first value, which looks like a reading.
        for sensor in ports.sensors if mock else ():
            if readings := self._at_rest(sensor):
                _add_states(ET.SubElement(system, "sensor", name=sensor.topic), readings)
        made = {part.get("name") for part in system}
        system.extend(
            each for each in self._robot.findall("ros2_control/sensor") if each.get("name") not in made
        )
        return system

    def _start(self, name: str) -> float:
        given = self.interfaces("state").get(name, {}).get("position")
        joint = self.urdf.joints.get(name)
        usual = min(max(0.0, joint.lower), joint.upper) if joint else 0.0
        return number(given, "initial_value", usual)

    def _at_rest(self, sensor: Sensor) -> dict[str, float]:
        """What a sensor reads on a level robot with nothing near it."""
        if sensor.type is r.Range:
            return {"range": RANGE_M[1]}
        if sensor.type is not r.Imu:
            return {}
        _, mount = self.urdf.pose(sensor.frame if sensor.frame in self.urdf.links else self.urdf.root)
        values: Iterable[float] = (*mount, 0.0, 0.0, 0.0, *(geometry.to_matrix(mount).T @ _GRAVITY))
        return dict(zip(IMU_STATES, map(float, values), strict=True))


def number(interface: ET.Element | None, key: str, default: float) -> float:
    """The value of one of an interface's `<param>` tags."""
    text = None if interface is None else interface.findtext(f"param[@name='{key}']")
    try:
        return default if text is None else float(text)
    except ValueError:
        raise InputError(f"<ros2_control>: {key} = {text!r} should be a number") from None


def _add_states(part: ET.Element, states: Mapping[str, float | None]) -> None:
    for name, value in states.items():
        interface = ET.SubElement(part, "state_interface", name=name)
        if value is not None:
            ET.SubElement(interface, "param", name="initial_value").text = repr(value)
