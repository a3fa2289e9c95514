"""A node's topics, declared once. Wiring, input guards, the gate, `check` and the reference read these."""

import builtins
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Record, Scalar, Trajectory, Twist, Values, Wrench

SIMULATED = "simulated/"
"""Under ROS, a simulation's commands have this before their names, so that no real driver hears them."""


@dataclass(frozen=True)
class Output:
    """A topic that a node publishes and that moves nothing. A `latched` one reaches late subscribers."""

    topic: str
    type: type[Record]
    description: str
    latched: bool = False


@dataclass(frozen=True)
class Sensor:
    """A stream that a controller reads, from a driver or from another control node.

    Attributes:
        rate_hz: The rate that the source should keep.
        required: Whether the robot stops while it is stale. Otherwise it is a warning.
        joints: For JointState, the joints wanted. They arrive merged, in this order, with velocities.
        size: For Values, the length wanted.
        limit: The largest believable rate (joint speed, angular velocity, twist) or Values entry.
        needs_orientation: For Imu, refuse a message that has none.
        frame: The link that carries it. Imu readings arrive in this link's axes, whatever their own frame.
        uses: For Imu, the fields that must be sound, besides a needed orientation. `angular_velocity.z`
            names one component. What is not used and not sound arrives as zero, or as no orientation.
        upright: For Imu, refuse readings which say that the robot is on its side or upside down.
        coast_s: How much longer than `sensor_timeout_s` the controller can do without it.
        keeps_goal: While it is stale the robot stops, but its goal waits and is not cancelled.
        occasional: It has readings only at times, like a detector, so its silence is no fault.
        raw_joints: For JointState, angles or velocities alone will do. What the driver leaves out is NaN.
    """

    topic: str
    type: type[Record]
    description: str
    rate_hz: float
    frame: str = ""
    required: bool = True
    joints: tuple[str, ...] = ()
    size: int = 0
    limit: float = 1e3
    needs_orientation: bool = False
    uses: tuple[str, ...] = ("angular_velocity", "linear_acceleration")
    upright: bool = False
    coast_s: float = 0.0
    keeps_goal: bool = False
    occasional: bool = False
    raw_joints: bool = False


@dataclass(frozen=True)
class Goal:
    """A topic of standing orders. A pose or path in none of its `frames` arrives in the first of them.

    It is served as an action too. The goal `jaw` is a gripper's position, and names the gripper's `joint`.
    """

    topic: str
    type: type[Record]
    description: str
    frames: tuple[str, ...] = ("odom",)
    joint: str = ""
    may_lack_orientation: bool = False
    """The identity then means that none is wanted, and so it stays the identity in any frame."""


@dataclass(frozen=True)
class Command:
    """A topic that moves the machine, with the limits that the gate holds it to.

    Attributes:
        kind: `velocity` brakes to zero in the safe state, `effort` drops to zero, and `position` and
            `trajectory` hold. The last two need their joints in the node's `joint_states`.
        lower, upper: Bounds for each joint, in the command's unit.
        max_rate: The fastest change for each joint, in that unit a second.
        runs_on: If given, the controller itself makes this command's safe state (such as keeping station)
            for as long as these sensors are fresh, once an operator has asked for something.
        runs_in_estop: Whether `runs_on` holds under an emergency stop too, as it may to bear an arm's weight.
        message: What carries the values: an array, a `Scalar` for one, a kind of `Twist` for vx, vy and
            wz, or a kind of `Wrench` for six.
        stop_s: A trajectory that is slowing to rest within this time is run to its end in the safe state,
            since it may carry a load that cannot stop sooner. Any other is cut short.
    """

    topic: str
    kind: Literal["velocity", "position", "effort", "trajectory"]
    description: str
    joints: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    max_rate: tuple[float, ...]
    runs_on: tuple[str, ...] | None = None
    runs_in_estop: bool = False
    message: builtins.type[Record] = Values
    stop_s: float = 0.0

    @property
    def type(self) -> type[Record]:
        return Trajectory if self.kind == "trajectory" else self.message

    def pack(self, values: Array) -> Record:
        """The record that carries a value for each joint. It is not for a trajectory."""
        if self.message is Values:
            return Values(values)
        if issubclass(self.message, Wrench):
            return self.message(values[:3], values[3:])
        if issubclass(self.message, Twist):
            return self.message(np.array((values[0], values[1], 0.0)), np.array((0.0, 0.0, values[2])))
        return Scalar(float(values[0]))

    def unpack(self, record: Record | None) -> Array:
        """The values that `record` carries; none if it is of another type."""
        if type(record) is not self.message:
            return np.empty(0)
        if isinstance(record, Values):
            return record.data
        if isinstance(record, Wrench):
            return np.concatenate((record.force, record.torque))
        if isinstance(record, Twist):
            return np.array((record.linear[0], record.linear[1], record.angular[2]))
        assert isinstance(record, Scalar)
        return np.array([record.data])


@dataclass(frozen=True)
class Ports:
    """A controller's topics. It steps as its first sensor arrives, at most once in `period_s`."""

    period_s: float
    sensors: tuple[Sensor, ...]
    commands: tuple[Command, ...] = ()
    outputs: tuple[Output, ...] = ()
    goals: tuple[Goal, ...] = ()

    @staticmethod
    def together(each: "Sequence[Ports]") -> "Ports":
        """Those of a node that runs these controllers. What one makes for another is no sensor of it."""
        outputs = tuple(port for ports in each for port in ports.outputs)
        sensors: dict[str, Sensor] = {}
        for sensor in (s for ports in each for s in ports.sensors):
            first = sensors.get(sensor.topic, sensor)
            joints = tuple(dict.fromkeys(first.joints + sensor.joints))
            sensors[sensor.topic] = replace(first, joints=joints, required=first.required or sensor.required)
        for port in outputs:
            sensors.pop(port.topic, None)
        return Ports(
            min(ports.period_s for ports in each),
            tuple(sensors.values()),
            tuple(command for ports in each for command in ports.commands),
            outputs,
            tuple(goal for ports in each for goal in ports.goals),
        )
