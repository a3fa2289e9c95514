"""A world as files that run without our simulator, on Gazebo's plugins and ros_gz_bridge."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterable
from typing import Any, Protocol, runtime_checkable

import yaml

from fieldbots_core import records as r
from fieldbots_core.ports import Command, Sensor
from fieldbots_gazebo import sdf
from fieldbots_gazebo.world import FILE, Channel, World

_ROS_TYPES = {
    "CameraInfo": "sensor_msgs/msg/CameraInfo",
    "Clock": "rosgraph_msgs/msg/Clock",
    "Double": "std_msgs/msg/Float64",
    "IMU": "sensor_msgs/msg/Imu",
    "Image": "sensor_msgs/msg/Image",
    "LaserScan": "sensor_msgs/msg/LaserScan",
    "Model": "sensor_msgs/msg/JointState",
    "Odometry": "nav_msgs/msg/Odometry",
    "PointCloudPacked": "sensor_msgs/msg/PointCloud2",
    "Twist": "geometry_msgs/msg/Twist",
    "Wrench": "geometry_msgs/msg/WrenchStamped",
}
_TRUTH_HZ = 50.0
_NOISE = {"lidar": 1e-3, "angular_velocity": 1e-6, "linear_acceleration": 1e-4, "odometry": 1e-5}
"""In SI units. The controllers take a sensor without any noise for frozen."""


@runtime_checkable
class Exportable(Protocol):
    """A plant that can describe its machine and surroundings to Gazebo."""

    def gazebo_world(self) -> World: ...


def export(
    world: World, commands: Iterable[Command], sensors: Iterable[Sensor], timeout_s: float
) -> dict[str, bytes]:
    """The files, by name. Adds to `world` the plugins that it needs, and a note for each topic that it lacks.

    Args:
        commands, sensors: What the controllers send to the machine, and read from it.
        timeout_s: Silence after which the relay stops the drives.
    """
    relay: dict[str, Any] = {"format_version": 1, "clock": world.topic("clock"), "timeout_s": timeout_s}
    relay |= {"commands": [_add_drives(world, command) for command in commands], "ranges": []}
    _add_odometry(world, "ground_truth", "world", _TRUTH_HZ)
    for sensor in sensors:
        topic = world.topic(sensor.topic)
        if sensor.type is r.Range and f"{topic}_beam" in world.bridged:
            relay["ranges"].append({"scan": f"{topic}_beam", "topic": topic})
        elif topic not in world.bridged:
            _add_sensor(world, sensor)
    if any(abs(position) > 0.01 for position in world.start.values()):
        world.notes.append(
            "Gazebo starts every joint at zero. Let the robot come to rest before you start its controllers."
        )
    for body in world.robot.bodies.values():
        for element in body.iterfind("sensor"):
            sdf.add(element, "gz_frame_id", world.robot.frames[element.attrib["name"]])
            _add_noise(element)
    bridge = [_entry("/clock", name, "Clock", "GZ_TO_ROS") for name in ("/clock", world.topic("clock"))]
    bridge += [_entry(topic, topic, kind, "GZ_TO_ROS") for topic, kind in world.bridged.items()]
    drives = {channel.topic: "Twist" if channel.part else "Double" for channel in world.channels}
    bridge += [_entry(topic, _ros_name(world, topic), kind, "ROS_TO_GZ") for topic, kind in drives.items()]
    texts = {
        "robot.urdf": world.robot.urdf.text + "\n",
        FILE: world.text(watched=True),
        "bridge.yaml": yaml.safe_dump(bridge, sort_keys=False),
        "relay.yaml": yaml.safe_dump(relay, sort_keys=False),
    }
    return {name: text.encode() for name, text in texts.items()} | world.files


def _entry(gz_topic: str, ros_topic: str, kind: str, direction: str) -> dict[str, str]:
    return {
        "ros_topic_name": ros_topic,
        "gz_topic_name": f"{gz_topic}/points" if kind == "PointCloudPacked" else gz_topic,
        "ros_type_name": _ROS_TYPES[kind],
        "gz_type_name": f"gz.msgs.{kind}",
        "direction": direction,
    }


def _ros_name(world: World, gz_topic: str) -> str:
    """ROS 2 allows fewer characters in a topic's name than a joint's name may have."""
    return world.topic(f"gazebo/drive_{[channel.topic for channel in world.channels].index(gz_topic)}")


def _add_drives(world: World, command: Command) -> dict[str, Any]:
    """Gives each commanded joint one of Gazebo's controllers. Returns the command's entry for the relay."""
    model = world.robot
    for index, joint in enumerate(command.joints):
        if joint not in model.joints:
            continue
        topic = world.topic(f"drive/{re.sub(r'[^A-Za-z0-9_]', '_', joint)}")
        if command.kind == "effort":
            topic = f"/model/{model.name}/joint/{joint}/cmd_force"
            sdf.plugin(model.element, "ApplyJointForce", {"joint_name": joint})
        elif command.kind == "velocity":
            sdf.plugin(model.element, "JointController", {"joint_name": joint, "topic": topic})
        else:
            start = {"initial_position": world.start.get(joint, 0.0)}
            servo = {"use_velocity_commands": True, "cmd_max": min(command.max_rate[index], 1e3), **start}
            sdf.plugin(
                model.element, "JointPositionController", {"joint_name": joint, "topic": topic, **servo}
            )
        world.channels.append(Channel(command.topic, index, topic))
    channels = [channel for channel in world.channels if channel.command == command.topic]
    if idle := [j for index, j in enumerate(command.joints) if all(c.index != index for c in channels)]:
        world.notes.append(f"Nothing in this world obeys {command.topic} for {', '.join(idle)}.")
    outputs = [
        {"topic": _ros_name(world, c.topic), "index": c.index, "scale": float(c.scale), "part": c.part}
        for c in channels
    ]
    about = {"topic": world.topic(command.topic), "kind": command.kind, "joints": list(command.joints)}
    return about | {"outputs": outputs}


def _add_sensor(world: World, sensor: Sensor) -> None:
    topic = world.topic(sensor.topic)
    if sensor.type is r.JointState and set(sensor.joints) <= set(world.robot.joints):
        settings = {"topic": topic, "update_rate": sensor.rate_hz}
        publisher = sdf.plugin(world.robot.element, "JointStatePublisher", settings)
        for joint in sensor.joints:
            sdf.add(publisher, "joint_name", joint)
        world.bridged[topic] = "Model"
    elif sensor.type is r.Odometry:
        _add_odometry(world, sensor.topic, sensor.frame or "odom", sensor.rate_hz, _NOISE["odometry"])
    else:
        need = "need" if sensor.required else "can use"
        world.notes.append(f"Nothing in this world publishes {sensor.topic}, which the controllers {need}.")


def _add_noise(sensor: ET.Element) -> None:
    for lidar in sensor.iterfind("lidar"):
        sdf.add(lidar, "noise", {"type": "gaussian", "stddev": _NOISE["lidar"]})
    for imu in sensor.iterfind("imu"):
        for quantity in ("angular_velocity", "linear_acceleration"):
            axes = sdf.add(imu, quantity)
            for axis in "xyz":
                sdf.add(sdf.add(axes, axis), "noise", {"stddev": _NOISE[quantity]}, type="gaussian")


def _add_odometry(world: World, name: str, frame: str, rate_hz: float, noise: float = 0.0) -> None:
    topic = world.topic(name)
    settings = {
        "odom_topic": topic,
        "odom_covariance_topic": f"{topic}_covariance",
        "tf_topic": f"{topic}_tf",
    }
    frames = {"odom_frame": frame, "robot_base_frame": world.robot.urdf.root}
    rest = {"dimensions": 3, "odom_publish_frequency": rate_hz, "gaussian_noise": noise}
    sdf.plugin(world.robot.element, "OdometryPublisher", settings | frames | rest)
    world.bridged[topic] = "Odometry"
