"""The controllers' file: made from the robot's ports, or read from the user's and checked against them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from fieldbots_bringup._ros2_control.hardware import (
    IMU_STATES,
    MOCK,
    RANGE_M,
    Hardware,
    controller_of,
    interface_of,
    number,
)
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_yaml
from fieldbots_core.plugins.parameter_files import parameters_of
from fieldbots_core.ports import Command, Ports, Sensor
from fieldbots_core.provenance import note

MANAGER = "controller_manager"
_RATE_HZ = 100
_MADE = "the URDF's <ros2_control> tags"
_FORWARD = "forward_command_controller/ForwardCommandController"
_TRAJECTORY = "joint_trajectory_controller/JointTrajectoryController"
_JOINTS = "joint_state_broadcaster/JointStateBroadcaster"
_IMU = "imu_sensor_broadcaster/IMUSensorBroadcaster"
_RANGE = "range_sensor_broadcaster/RangeSensorBroadcaster"
_GROUPS = {f"{k}_controllers/JointGroup{k.title()}Controller": k for k in ("position", "velocity", "effort")}


@dataclass
class Controllers:
    """Attributes:
    sections: The parameters of the manager and of each controller, under dotted names.
    others: The rest of the user's file, which a hardware plugin's own node may read.
    """

    sections: dict[str, dict[str, Any]]
    others: dict[str, Any] = field(default_factory=dict)

    @property
    def types(self) -> dict[str, str]:
        """In the order of spawning. Broadcasters are last, so no reading comes before commands are obeyed."""
        given = self.sections[MANAGER].items()
        named = [(key.partition(".")[0], str(kind)) for key, kind in given if key.partition(".")[2] == "type"]
        return dict(sorted(named, key=lambda pair: ("Broadcaster" in pair[1], pair[1] == _JOINTS)))

    @property
    def text(self) -> str:
        ours = {
            f"/**/{name}": {"ros__parameters": values} for name, values in self.sections.items() if values
        }
        return yaml.safe_dump(self.others | ours, sort_keys=False, allow_unicode=True)

    def add(self, name: str, kind: str, **parameters: Any) -> None:
        self.sections[MANAGER][f"{name}.type"] = kind
        self.sections[name] = parameters

    def remappings(self, ports: Ports) -> list[str]:
        """Puts each broadcaster's readings on the topic that the robot reads them from."""
        rules, imus = [], [sensor.topic for sensor in ports.sensors if sensor.type is r.Imu]
        for name, kind in self.types.items():
            values = self.sections[name]
            if kind == _IMU and len(imus) == list(self.types.values()).count(_IMU) == 1:
                rules.append(f"{name}:~/imu:={imus[0]}")
            elif kind in (_IMU, _RANGE) and "sensor_name" in values:
                rules.append(f"{name}:~/{'imu' if kind == _IMU else 'range'}:={values['sensor_name']}")
            elif values.get("use_local_topics") is True and name.endswith("_state_broadcaster"):
                rules.append(f"{name}:~/joint_states:={name.removesuffix('_broadcaster')}s")
        return rules

    def rename_frames(self, hardware: Hardware, outer_frame: Callable[[str], str]) -> None:
        """Gives the broadcasters' frames the names that they have in TF."""
        for values in self.sections.values():
            if str(values.get("frame_id")) in hardware.urdf.links:
                values["frame_id"] = outer_frame(values["frame_id"])


def generate(hardware: Hardware, ports: Ports) -> Controllers:
    """A controller for each command, and a broadcaster for each sensor, that the hardware has."""
    rate_hz = max(_RATE_HZ, round(1 / ports.period_s))
    made = Controllers({MANAGER: {"update_rate": rate_hz}})
    offered = hardware.interfaces("command")
    for command in ports.commands:
        name, joints = controller_of(command), list(command.joints)
        if not name or not offered.keys() & joints:
            continue
        if command.kind == "trajectory":
            made.add(name, _TRAJECTORY, joints=joints, command_interfaces=["position"])
            states = hardware.interfaces("state")
            kept = [s for s in ("position", "velocity") if all(s in states.get(j, ()) for j in joints)]
            # A new trajectory comes every period. Starting each from the lagging measurement jerks the arm.
            made.sections[name] |= {"state_interfaces": kept, "interpolate_from_desired_state": True}
        else:
            made.add(name, _FORWARD, joints=joints, interface_name=command.kind)
    for sensor in ports.sensors:
        before = set(made.sections)
        _add_broadcaster(made, hardware, sensor)
        # Each message costs the control node time, so it gets no more than it asks for.
        if sensor.rate_hz >= 1 and rate_hz % sensor.rate_hz == 0:
            for name in made.sections.keys() - before:
                made.sections[name]["update_rate"] = round(sensor.rate_hz)
    check(made, hardware, ports, _MADE)
    return made


def _add_broadcaster(made: Controllers, hardware: Hardware, sensor: Sensor) -> None:
    states, urdf = hardware.interfaces("state"), hardware.urdf
    frame = sensor.frame or next(f for f in (f"{sensor.topic}_link", urdf.root) if f in urdf.links)
    imus = [name for name, each in states.items() if each.keys() >= set(IMU_STATES)]
    if sensor.type is r.JointState and (joints := [joint for joint in sensor.joints if joint in states]):
        name = f"{sensor.topic.removesuffix('s')}_broadcaster"
        made.add(name, _JOINTS)
        # By default it publishes all that the URDF has, with efforts and the passive joints that TF needs.
        if sensor.topic != "joint_states" or not urdf.joints.keys() >= set(joints):
            kept = [s for s in ("position", "velocity", "effort") if all(s in states[j] for j in joints)]
            local = sensor.topic != "joint_states"
            made.sections[name] = {"joints": joints, "interfaces": kept, "use_local_topics": local}
    elif sensor.type is r.Imu and (sensor.topic in imus or len(imus) == 1):
        name = sensor.topic if sensor.topic in imus else imus[0]
        made.add(f"{sensor.topic}_sensor_broadcaster", _IMU, sensor_name=name, frame_id=frame)
    elif sensor.type is r.Range and "range" in states.get(sensor.topic, ()):
        interface = states[sensor.topic]["range"]
        low, high = number(interface, "min", RANGE_M[0]), number(interface, "max", RANGE_M[1])
        if interface.find("param[@name='max']") is None and hardware.plugins != {MOCK}:
            note(f"{sensor.topic} is assumed to reach {high:g} m; give its state interface a `min` and `max`")
        limits = {"min_range": low, "max_range": high, "field_of_view": r.NARROW_BEAM}
        made.add(f"{sensor.topic}_broadcaster", _RANGE, sensor_name=sensor.topic, frame_id=frame, **limits)


def read(path: str | Path, namespace: str, hardware: Hardware, ports: Ports) -> Controllers:
    document = read_yaml(path, keep_case=True)
    found = Controllers({MANAGER: parameters_of(document, f"{namespace}/{MANAGER}")})
    if not found.types:
        raise InputError(f"{path}: it names no controller with a `type` for {namespace}/{MANAGER}")
    for name in found.types:
        found.sections[name] = parameters_of(document, f"{namespace}/{name}")
        for more in _words(found.sections[MANAGER].pop(f"{name}.params_file", [])):
            found.sections[name] |= parameters_of(read_yaml(more, keep_case=True), f"{namespace}/{name}")
    found.others = {
        key: value
        for key, value in document.items()
        if isinstance(value, dict)
        and not any(parameters_of({key: value}, f"{namespace}/{name}") for name in found.sections)
    }
    check(found, hardware, ports, str(path))
    return found


def served(controllers: Controllers, ports: Ports) -> list[Command]:
    return [command for command in ports.commands if command.topic.partition("/")[0] in controllers.types]


def check(controllers: Controllers, hardware: Hardware, ports: Ports, source: str) -> None:
    """An array carries no names, so a wrong order would move the wrong joints with nothing to show it."""
    commands, offered = served(controllers, ports), hardware.interfaces("command")
    if not commands and (source == _MADE or any(map(controller_of, ports.commands))):
        topics = ", ".join(command.topic for command in ports.commands)
        raise InputError(
            f"{source}: nothing there takes {topics}; name the joints and controllers as the robot does, or "
            "give a controllers_file that has such a controller"
        )
    for command in ports.commands:
        if command not in commands:
            note(f"no controller of ros2_control takes {command.topic}, so a driver of your own must")
        elif name := controller_of(command):
            interfaces = _check_command(command, controllers.types[name], controllers.sections[name], source)
            for joint in command.joints:
                if missing := [each for each in interfaces if each not in offered.get(joint, ())]:
                    raise InputError(
                        f"{command.topic} needs a command_interface {missing[0]} for {joint}; add it to the "
                        "URDF's <ros2_control> tags"
                    )
    states = hardware.interfaces("state")
    for name, kind in controllers.types.items():
        values = controllers.sections[name]
        wanted = _words(values.get("sensor_name", "") if kind in (_IMU, _RANGE) else [])
        for part in _words(values.get("joints", [])) if kind == _JOINTS else wanted:
            if part not in states:
                raise InputError(f"{source}: {name} reads {part!r}, which the <ros2_control> tags lack")


def _check_command(command: Command, kind: str, values: Mapping[str, Any], source: str) -> list[str]:
    """Gives the interfaces that the controller claims, where its type tells them."""
    name, joints, wanted = controller_of(command), _words(values.get("joints", [])), list(command.joints)
    if kind not in (_FORWARD, _TRAJECTORY, *_GROUPS) and not joints:
        note(f"{source}: {name} lists no `joints`; check that it takes {', '.join(wanted)}, in this order")
        return []
    if joints != wanted and not (command.kind == "trajectory" and sorted(joints) == sorted(wanted)):
        raise InputError(
            f"{source}: the joints of {name} are [{', '.join(joints)}], but the robot sends "
            f"[{', '.join(wanted)}], in this order"
        )
    if kind == _TRAJECTORY and command.kind == "trajectory":
        return _words(values.get("command_interfaces", []))
    if kind not in (_FORWARD, _TRAJECTORY, *_GROUPS):
        return []
    taken = "trajectory" if kind == _TRAJECTORY else _GROUPS.get(kind, values.get("interface_name"))
    if taken != command.kind:
        raise InputError(f"{source}: {name} takes {taken} commands, but the robot sends {command.kind} ones")
    return [interface_of(command)]


def _words(value: object) -> list[str]:
    return [str(each) for each in (value if isinstance(value, list) else [value])]
