"""The drivers' side of the topics: their names, message types, order and signs."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from auv_control.params import AuvParams
from auv_control.topics import FASTEST, PERIOD_S, jaw_speed
from auv_control.vehicle import Vehicle
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Command, Sensor

THRUSTER_TOPICS = {
    "array": "thruster_controller/commands",
    "topics": "thruster#_controller/reference",
    "wrench": "thruster_allocation_matrix_controller/reference",
}
_WRENCH_PARTS = tuple(f"{kind}_{axis}" for kind in ("force", "torque") for axis in "xyz")
_ARM_UNITS = {"effort": "torque in N m", "velocity": "velocity in rad/s", "position": "position in rad"}


def _each(given: tuple[float, ...], count: int, default: float, key: str) -> Array:
    if len(given) not in (0, 1, count):
        raise InputError(f"{key}: give {count} values, or one for all, not {len(given)}")
    return np.ones(count) * (given or default)


def _bounds(lower: Array, upper: Array) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A sign may have swapped them."""
    return tuple(np.minimum(lower, upper).tolist()), tuple(np.maximum(lower, upper).tolist())


class ThrusterChannels:
    """Between the thrusters' forces, in the vehicle's order, and the messages that ask for them.

    When the operator falls silent they go on, to keep station, for as long as the sensors `runs_on` are
    fresh: by default, `nav`.
    """

    def __init__(self, vehicle: Vehicle, params: AuvParams, runs_on: tuple[str, ...] | None = None) -> None:
        thrusters, kind, above = vehicle.thrusters, params.thruster_output, vehicle.urdf.above
        count, topic = len(thrusters.names), params.thruster_topic or THRUSTER_TOPICS[kind]
        if ("#" in topic) != (kind == "topics"):
            raise InputError("thruster_topic: it has a # only with thruster_output=topics")
        order = params.thruster_order or range(1, count + 1)
        if sorted(order) != list(range(1, count + 1)):
            raise InputError(f"thruster_order: give each number from 1 to {count} once")
        if (params.thruster_order or params.thruster_signs) if kind == "wrench" else params.wrench_signs:
            raise InputError(
                "a wrench takes wrench_signs, and other outputs thruster_order and thruster_signs"
            )
        if kind == "wrench":
            names: tuple[str, ...] = _WRENCH_PARTS
            self._matrix = _each(params.wrench_signs, 6, 1, "wrench_signs")[:, None] * thrusters.matrix
        else:
            places = [int(number) - 1 for number in order]
            joints = [above[name].name if name in above else name for name in thrusters.names]
            names = tuple(joints[place] for place in places)
            self._matrix = (
                _each(params.thruster_signs, count, 1, "thruster_signs")[:, None] * np.eye(count)[places]
            )
        self._back = np.linalg.pinv(self._matrix, 1e-9).round(15)
        ends = np.array((self._matrix * thrusters.lower, self._matrix * thrusters.upper))
        lower, upper = ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
        message = {"array": r.Values, "topics": r.Scalar, "wrench": r.UnstampedWrench}[kind]
        self._parts = [slice(i, i + 1) for i in range(count)] if kind == "topics" else [slice(None)]
        self.commands = tuple(
            Command(
                topic.replace("#", str(number)),
                "effort",
                "The thrusters' sum, in N and N m." if kind == "wrench" else "Each thruster's force in N.",
                names[part],
                *_bounds(lower[part], upper[part]),
                tuple(((upper - lower)[part] / (2 * PERIOD_S)).tolist()),
                runs_on=(params.nav_topic,) if runs_on is None else runs_on,
                runs_in_estop=not params.estop_cuts_thrust,
                message=message,
            )
            for number, part in enumerate(self._parts, 1)
        )

    def pack(self, thrust: Array) -> r.Messages:
        values = self._matrix.dot(thrust)
        return {
            each.topic: each.pack(values[part]) for each, part in zip(self.commands, self._parts, strict=True)
        }

    def unpack(self, messages: Mapping[str, r.Record]) -> Array:
        """A missing message asks for no thrust."""
        values = np.zeros(len(self._matrix))
        for each, part in zip(self.commands, self._parts, strict=True):
            if each.topic in messages:
                values[part] = each.unpack(messages[each.topic])
        return self._back.dot(values)


class JointCommands(NamedTuple):
    """In the vehicle's order and signs; None where there was no message."""

    arm: Array | None
    jaw: float | None


class ArmChannels:
    """The same for the joints. A state has the arm's joints in the vehicle's order, then any jaw.

    Attributes:
        kind, jaw_kind: What the arm and the jaw are sent.
        names: What the drivers call the joints of a state.
        sensors, commands: None of either for a vehicle without joints.
    """

    def __init__(self, vehicle: Vehicle, params: AuvParams) -> None:
        arm, jaw, auto = vehicle.arm, vehicle.jaw, "effort" if vehicle.model.planar else "velocity"
        self.kind = kind = auto if params.arm_command == "auto" else params.arm_command
        ours = [*arm.names, *([jaw.name] if jaw else [])]
        order = params.joint_order.replace(",", " ").split() or list(arm.names)
        if sorted(order) not in (sorted(arm.names), sorted(ours)):
            raise InputError(
                f"joint_order: name each of {', '.join(arm.names)} once, and the jaw_joint or not"
            )
        names = params.joint_names.replace(",", " ").split() or order
        if len(set(names)) != len(names) or len(names) != len(order):
            raise InputError(f"joint_names: give {len(order)} different names, for {', '.join(order)}")
        self._places = np.array([ours.index(name) for name in order], dtype=int)
        self._signs, self._offsets, self._names = np.ones(len(ours)), np.zeros(len(ours)), list(ours)
        self._signs[self._places] = _each(params.joint_signs, len(order), 1, "joint_signs")
        self._offsets[self._places] = np.radians(
            _each(params.joint_offsets_deg, len(order), 0, "joint_offsets_deg")
        )
        for place, name in zip(self._places, names, strict=True):
            self._names[place] = name
        self.names, together = tuple(self._names), len(order) > len(arm.names)
        if together and kind == "effort":
            raise InputError("joint_order: the jaw takes no effort; leave it out, or set arm_command")
        self.jaw_kind = kind if together else "velocity"
        self.jaw_speed = jaw_speed(jaw) if jaw else 0.0
        self._zero, self._together = self._offsets[self._places] * (kind == "position"), together
        self._to_drivers = np.diag(self._signs)[self._places, : len(order)]
        rows = np.column_stack((arm.lower, arm.upper, arm.speed, arm.torque)).tolist()
        self._limits = np.array([*rows, *([(jaw.lower, jaw.upper, self.jaw_speed, 0)] if jaw else [])])
        self._arm = self._command(params.arm_topic, kind, self._places.tolist()) if order else None
        self._jaw = self._command(params.jaw_topic, "velocity", [len(rows)]) if jaw and not together else None
        # A finger whose travel ends at zero, where the jaw's starts, is its mirror image.
        self._fingers = vehicle.fingers
        self._mirrors = np.array([1 if f.upper or not jaw or not jaw.upper else -1 for f in self._fingers])
        if self._jaw:
            count, one = len(self._fingers), self._jaw
            joints = tuple(finger.name for finger in self._fingers)
            limits = one.lower * count, one.upper * count, one.max_rate * count
            self._jaw = Command(one.topic, one.kind, one.description, joints, *limits, runs_on=one.runs_on)
        elif len(self._fingers) > 1:
            raise InputError("joint_order: a jaw of several joints needs jaw_topic; leave it out")
        self.commands = tuple(filter(None, (self._arm, self._jaw)))
        sensor = Sensor("joint_states", r.JointState, "The arm's joints.", 1 / PERIOD_S, limit=FASTEST)
        self.sensors = (dataclasses.replace(sensor, joints=self.names),) if ours else ()

    def _command(self, topic: str, kind: str, places: list[int]) -> Command:
        lowest, highest, speed, torque = self._limits[places].T
        top = torque if kind == "effort" else speed
        signs = self._signs[places]
        offsets = self._offsets[places]
        holds = kind == "position"
        bounds = _bounds(signs * lowest + offsets, signs * highest + offsets) if holds else _bounds(-top, top)
        rates = tuple((speed if holds else top / PERIOD_S).tolist())
        names = tuple(self._names[place] for place in places)
        description = f"Each joint's {_ARM_UNITS[kind]}."
        command = Command(topic, kind, description, names, *bounds, rates, runs_on=("joint_states",))  # type: ignore[arg-type]
        # Under `estop` a torque must still carry the arm's weight, and a position must let go of an obstacle.
        return dataclasses.replace(command, runs_in_estop=kind != "velocity")

    def pack(self, arm: Array, jaw: float) -> r.Messages:
        out: r.Messages = {}
        if self._arm:
            values = np.append(arm, jaw) if self._together else arm
            out[self._arm.topic] = r.Values(self._to_drivers.dot(values) + self._zero)
        if self._jaw:
            out[self._jaw.topic] = r.Values(jaw * self._mirrors)
        return out

    def unpack(self, messages: Mapping[str, r.Record]) -> JointCommands:
        arm = jaw = None
        if self._arm and self._arm.topic in messages:
            values = (self._arm.unpack(messages[self._arm.topic]) - self._zero).dot(self._to_drivers)
            arm, jaw = (values[:-1], float(values[-1])) if self._together else (values, None)
        if self._jaw and self._jaw.topic in messages:
            jaw = float(self._jaw.unpack(messages[self._jaw.topic])[0])
        return JointCommands(arm, jaw)

    def report(self, state: Array) -> r.JointState:
        """Rows of positions, velocities and efforts, as the drivers give them."""
        names, state = self.names, state * self._signs
        state[0] += self._offsets
        if len(self._fingers) > 1:
            names += tuple(finger.name for finger in self._fingers[1:])
            state = np.hstack((state, state[:, -1:] * self._mirrors[1:]))
        return r.JointState(names, state[0], state[1], state[2])

    def read(self, state: r.JointState) -> tuple[Array, Array]:
        """The positions and velocities of a state that has passed the guard."""
        return self._signs * (state.position - self._offsets), self._signs * state.velocity
