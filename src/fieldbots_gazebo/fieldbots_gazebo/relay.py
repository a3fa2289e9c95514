"""The ROS 2 node that stands between the controllers and ros_gz_bridge, for an exported world.

The bridge cannot carry a Float64MultiArray, and Gazebo's plugins take one number each. So the relay splits
each command, follows trajectories, stops the drives on silence, and turns one-beam scans into ranges.
Start it as `python -m fieldbots_gazebo.relay relay.yaml`.
"""

import math
import re
import sys
from contextlib import suppress
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist, Vector3
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, Range
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_core.files.yaml_files import read_format
from fieldbots_core.geometry import Array
from fieldbots_core.ports import SIMULATED

_PERIOD_S = 0.01


def _seconds(time: Any) -> float:
    return time.sec + time.nanosec / 1e9


class _Splitter:
    """One command topic. On silence, velocities and efforts go to zero and positions hold."""

    def __init__(self, node: "Relay", entry: dict[str, Any]) -> None:
        self._node, self._joints, topic = node, list(entry["joints"]), entry["topic"]
        self._holds = entry["kind"] in ("position", "trajectory")
        # For each topic, the weights that give its number, or its twist's speed and turn.
        weights: dict[str, Array] = {}
        for each in entry["outputs"]:
            rows = weights.setdefault(each["topic"], np.zeros((2 if each["part"] else 1, len(self._joints))))
            rows[int(each["part"] == "turn"), each["index"]] = each["scale"]
        self._outputs = [
            (node.create_publisher(Twist if len(rows) == 2 else Float64, name, 10), rows)
            for name, rows in weights.items()
        ]
        self._sent: Array | None = None
        self._heard_s = math.inf
        self._path: tuple[Array, Array] | None = None
        follows = entry["kind"] == "trajectory"
        kind, hear = (JointTrajectory, self._follow) if follows else (Float64MultiArray, self._pass_on)
        # Our control node sends on the longer name, in the robot's namespace.
        for each in {topic, re.sub(r"^/\w+/", rf"\g<0>{SIMULATED}", topic)}:
            node.create_subscription(kind, each, hear, qos_profile_sensor_data)

    def tick(self, now_s: float, timeout_s: float) -> None:
        if self._path is not None:
            times_s, positions = self._path
            self._send(np.array([np.interp(now_s, times_s, column) for column in positions.T]))
        elif not self._holds and now_s - self._heard_s > timeout_s:
            self._send(np.zeros(len(self._joints)))

    def _pass_on(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(self._joints) and np.isfinite(message.data).all():
            self._heard_s = self._node.now_s
            self._send(np.array(message.data))

    def _follow(self, message: JointTrajectory) -> None:
        names, points = list(message.joint_names), message.points
        if sorted(names) != sorted(self._joints) or {len(p.positions) for p in points} != {len(names)}:
            return
        positions = np.array([p.positions for p in points])[:, [names.index(name) for name in self._joints]]
        if np.isfinite(positions).all():
            times_s = self._node.now_s + np.array([0.0, *(_seconds(p.time_from_start) for p in points)])
            self._path = times_s, np.vstack((positions[0] if self._sent is None else self._sent, positions))

    def _send(self, values: Array) -> None:
        self._sent = values
        for publisher, rows in self._outputs:
            first, *turn = (rows @ values).tolist()
            if turn:
                publisher.publish(Twist(linear=Vector3(x=first), angular=Vector3(z=turn[0])))
            else:
                publisher.publish(Float64(data=first))


class Relay(Node):  # type: ignore[misc]
    """`settings` is the content of an exported relay.yaml."""

    def __init__(self, settings: dict[str, Any], **options: Any) -> None:
        super().__init__("gazebo_relay", **options)
        self.now_s, self._ticked_s, self._timeout_s = 0.0, 0.0, float(settings["timeout_s"])
        self._splitters = [_Splitter(self, entry) for entry in settings["commands"]]
        self.create_subscription(Clock, settings["clock"], self._tick, qos_profile_sensor_data)
        for entry in settings["ranges"]:
            self._convert(entry["scan"], self.create_publisher(Range, entry["topic"], 10))

    def _tick(self, message: Clock) -> None:
        self.now_s = _seconds(message.clock)
        if abs(self.now_s - self._ticked_s) > _PERIOD_S - 1e-6:
            self._ticked_s = self.now_s
            for splitter in self._splitters:
                splitter.tick(self.now_s, self._timeout_s)

    def _convert(self, topic: str, publisher: Any) -> None:
        def convert(scan: LaserScan) -> None:
            ends = {"min_range": scan.range_min, "max_range": scan.range_max}
            reading = Range(header=scan.header, radiation_type=Range.INFRARED, **ends)
            reading.range = scan.ranges[len(scan.ranges) // 2] if len(scan.ranges) else math.nan
            publisher.publish(reading)

        self.create_subscription(LaserScan, topic, convert, qos_profile_sensor_data)


def _start(arguments: list[str]) -> Relay:
    if len(arguments) != 1:
        raise InputError("give the relay.yaml that `fieldbots export` wrote")
    settings = read_format(arguments[0], 1, ("clock", "timeout_s", "commands", "ranges"))
    rclpy.init()
    try:
        return Relay(settings)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{arguments[0]}: not a relay.yaml from `fieldbots export` ({error!r})") from None


def main() -> None:
    try:
        with suppress(KeyboardInterrupt, ExternalShutdownException):
            rclpy.spin(_start(remove_ros_args(sys.argv)[1:]))
    except FieldbotsError as error:
        sys.exit(f"fieldbots: {error}")


if __name__ == "__main__":
    main()
