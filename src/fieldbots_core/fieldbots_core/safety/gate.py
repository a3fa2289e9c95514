"""The one gate that every command passes: finite, within its bounds, and no faster than its rate."""

import math
import operator

import numpy as np

from fieldbots_core.errors import FieldbotsError
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Command
from fieldbots_core.records import JointState, Record, Trajectory
from fieldbots_core.safety.plausible import problem

BRAKE_S = 0.25
"""The longest that a velocity command takes to reach zero in the safe state, whatever its `max_rate`."""
_START_TOLERANCE = 0.1
"""How far (rad or m) a trajectory may begin from the measured joints, allowing for servo lag and delay."""
_TOO_FAST = "it is faster than the speed limits"


class UnsafeCommandError(FieldbotsError):
    """A command that cannot be mended by clamping."""


class Gate:
    """For a command that is a value for each joint."""

    def __init__(self, command: Command) -> None:
        self.command = command
        self._limits = list(zip(command.lower, command.upper, command.max_rate, strict=True))
        self._holds = command.kind in ("position", "trajectory")
        self._last: list[float] | None = None if self._holds else [0.0] * len(command.joints)

    def start_from(self, joints: JointState, halted: bool = False) -> None:
        """Take the measured positions as the place to hold and to move from.

        While `halted`, a place that the joints are still near is kept, so that the command does not move.
        """
        if self._holds and set(joints.names).issuperset(self.command.joints):
            measured = self._measured(joints)
            near = np.minimum(np.multiply(self.command.max_rate, BRAKE_S), _START_TOLERANCE)
            if halted and self._last is not None and (np.abs(measured - self._last) <= near).all():
                return
            self._last = np.clip(measured, self.command.lower, self.command.upper).tolist()

    def admit(self, record: Record | Array, now_s: float, dt_s: float, joints: JointState | None) -> Record:
        return self.command.pack(self._clamped(record, dt_s))

    def _clamped(self, record: Record | Array, dt_s: float) -> Array:
        values = (
            self.command.unpack(record) if isinstance(record, Record) else np.asarray(record, float).ravel()
        )
        wanted = values.tolist()
        if len(wanted) != len(self._limits):
            raise UnsafeCommandError(f"it needs {len(self._limits)} values: {', '.join(self.command.joints)}")
        if self._last is None:
            raise UnsafeCommandError("it needs its joints' positions among the sensors")
        if not math.isfinite(sum(wanted)):
            raise UnsafeCommandError("a value is not finite")
        allowed = []
        for value, last, (low, high, rate) in zip(wanted, self._last, self._limits, strict=True):
            most = rate * dt_s
            near = last - most if value < last - most else last + most if value > last + most else value
            allowed.append(low if near < low else high if near > high else near)
        self._last = allowed
        return np.array(allowed, dtype=float)

    def safe(self, now_s: float, dt_s: float) -> Record | None:
        """The next command of the safe state; None while there is no known position to hold."""
        if self._last is None:
            return None
        if self.command.kind == "effort":
            self._last = [0.0] * len(self._last)
        elif self.command.kind == "velocity" and any(self._last):
            # One factor for all joints, so that the robot brakes along its path.
            needed_s = max(
                abs(value) / max(rate, max(-low, high) / BRAKE_S)
                for value, (low, high, rate) in zip(self._last, self._limits, strict=True)
            )
            keep = 1 - dt_s / needed_s if needed_s > dt_s else 0.0
            self._last = [value * keep + 0.0 for value in self._last]
        return self.command.pack(np.array(self._last))

    def _measured(self, joints: JointState) -> Array:
        return joints.position[[joints.names.index(name) for name in self.command.joints]]


class TrajectoryGate(Gate):
    """Clamping would bend a path, so a trajectory outside the limits is refused whole."""

    _running: tuple[float, Trajectory] | None = None

    def start_from(self, joints: JointState, halted: bool = False) -> None:
        super().start_from(joints, halted)
        self._running = None

    def admit(self, record: Record | Array, now_s: float, dt_s: float, joints: JointState | None) -> Record:
        if not isinstance(record, Record):
            # Plain positions are streamed, a step at a time.
            self._running = None
            return Trajectory(self.command.joints, np.array([dt_s]), self._clamped(record, dt_s)[None])
        if type(record) is not Trajectory or record.names != self.command.joints or joints is None:
            raise UnsafeCommandError("it needs a trajectory of the declared joints")
        if wrong := problem(record):
            raise UnsafeCommandError(wrong)
        # A streamed trajectory has a few points, for which plain floats are several times faster than NumPy.
        times, measured = record.times_s.tolist(), joints.position.tolist()
        paths = record.positions.T.tolist()
        rates = [()] * len(paths) if record.velocities is None else record.velocities.T.tolist()
        spans = list(map(operator.sub, times[1:], times))
        for name, (low, high, speed), path, own_rates in zip(
            record.names, self._limits, paths, rates, strict=True
        ):
            speed *= 1.001
            before = path[0]
            for position in path:
                if not low - 1e-9 <= position <= high + 1e-9:
                    raise UnsafeCommandError("it leaves the joint limits")
            for index, span_s in enumerate(spans, 1):
                if abs(path[index] - before) > speed * span_s:
                    raise UnsafeCommandError(_TOO_FAST)
                before = path[index]
            for rate in own_rates:
                if abs(rate) > speed:
                    raise UnsafeCommandError(_TOO_FAST)
            if abs(path[0] - measured[joints.names.index(name)]) > speed * times[0] + _START_TOLERANCE:
                raise UnsafeCommandError("it starts away from where the joints are")
        self._running, self._last = (now_s, record), [path[0] for path in paths]
        return record

    def safe(self, now_s: float, dt_s: float) -> Record | None:
        if self._running is not None:
            sent_s, running = self._running
            times, positions = running.times_s, running.positions
            if (left := times > now_s - sent_s + 1e-6).any() and self._is_stopping(running):
                assert running.velocities is not None
                self._last, left_s = positions[-1].tolist(), times[left] - (now_s - sent_s)
                return Trajectory(running.names, left_s, positions[left], running.velocities[left])
            self._last = [float(np.interp(now_s - sent_s + BRAKE_S, times, joint)) for joint in positions.T]
            self._running = None
        if self._last is None:
            return None
        hold = np.array([self._last])
        return Trajectory(self.command.joints, np.array([BRAKE_S]), hold, np.zeros_like(hold))

    def _is_stopping(self, trajectory: Trajectory) -> bool:
        """Whether its last stretch begins at once, and only slows to rest."""
        times, rates = trajectory.times_s, trajectory.velocities
        if rates is None or len(times) < 2 or times[-2] > 2 * BRAKE_S or times[-1] > self.command.stop_s:
            return False
        travel = np.abs(trajectory.positions[-1] - trajectory.positions[-2])
        slowing = travel <= np.abs(rates[-2]) * (times[-1] - times[-2]) * 2 / 3 + 1e-9
        return bool(slowing.all() and not rates[-1].any())


def gate(command: Command) -> Gate:
    return TrajectoryGate(command) if command.kind == "trajectory" else Gate(command)
