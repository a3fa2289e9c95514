"""Watches one sensor: refuses bad readings, and knows when it is stale or frozen."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.ports import Sensor
from fieldbots_core.safety._imu import ImuMount
from fieldbots_core.safety._imu_physics import ImuPhysics
from fieldbots_core.safety.plausible import problem

_SKEW_S = 1.0
"""A stamp further than this from our clock is from another clock, and is replaced by the arrival time."""
_LIVELY = 10
"""Changes in a row that show a source to be noisy, so that exact repeats from it mean it has frozen."""
_COARSE = 3
"""Repeats from a source that was not noisy then, which show that it repeats itself when it is sound."""


def _joint_values(record: r.JointState) -> bytes | None:
    moving = math.hypot(*record.velocity.tolist()) > 1e-4
    return record.position.tobytes() if moving and len(record.position) else None


def _imu_values(record: r.Imu) -> bytes | None:
    turning = math.hypot(*record.angular_velocity.tolist()) > 1e-7
    return record.angular_velocity.tobytes() + record.linear_acceleration.tobytes() if turning else None


def _odometry_values(record: r.Odometry) -> bytes | None:
    moving = record.child_frame and math.hypot(*record.linear.tolist(), *record.angular.tolist()) > 1e-4
    return record.position.tobytes() + record.orientation.tobytes() if moving else None


def _range_value(record: r.Range) -> float | None:
    """A ranger that counts whole millimetres, or centimetres, repeats itself whenever the robot stands."""
    if not record.min_range < record.range < record.max_range:
        return None
    return None if abs(record.range - round(record.range, 3)) <= 1e-7 * record.range else record.range


_FINGERPRINTS: dict[type[r.Record], Callable[[Any], bytes | float | None]] = {
    r.JointState: _joint_values,
    r.Imu: _imu_values,
    r.Odometry: _odometry_values,
    r.Scan: lambda record: record.ranges.tobytes(),
    r.Range: _range_value,
}
"""Each gives a reading's values, or None if a working sensor could well repeat them exactly."""


class _Source:
    """Tells new readings from repeats, for one publisher."""

    def __init__(self) -> None:
        self.stamp_s = 0.0
        self.changed_s = -math.inf
        self._values: bytes | float | None = None
        self._changes = self._sound_repeats = 0

    def repeats(self, record: r.Record, now_s: float) -> bool:
        """Whether the source shows no sign of life in `record`."""
        fingerprint = _FINGERPRINTS.get(type(record))
        values = fingerprint(record) if fingerprint else None
        same_values = values is not None and values == self._values
        same_stamp = record.stamp_s != 0 and record.stamp_s == self.stamp_s
        self.stamp_s, self._values = record.stamp_s, values
        if same_values and self._changes >= _LIVELY and self._sound_repeats < _COARSE:
            return True
        # Joints and odometry that repeat contradict their own velocities, however coarse they are.
        if same_values and not same_stamp and not isinstance(record, (r.JointState, r.Odometry)):
            self._sound_repeats += 1
        self._changes = 0 if same_values or values is None else self._changes + 1
        if not same_stamp:
            self.changed_s = now_s
        return same_stamp


class Guard:
    """Attributes:
    fresh_s: When the last sound, new reading arrived.
    """

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.fresh_s = -math.inf
        self._complaint = ""
        self._complained_s = -math.inf
        self._source = _Source()

    def admit(self, record: r.Record, now_s: float) -> r.Record | None:
        """The record as the controller should see it, or None."""
        wrong = problem(record, self.sensor.limit)
        if type(record) is r.Values and self.sensor.size not in (0, len(record.data)):
            wrong = f"it has {len(record.data)} values, not {self.sensor.size}"
        if wrong:
            self.complain(wrong, now_s)
            return None
        return self._if_new(record, now_s)

    def _if_new(self, record: r.Record, now_s: float) -> r.Record | None:
        if self._source.repeats(record, now_s):
            self.complain("frozen, it repeats one reading", now_s)
            return None
        self.fresh_s = now_s
        if record.stamp_s != now_s:
            record.stamp_s = self._stamp(record, now_s)
        return record

    def complain(self, complaint: str, now_s: float) -> None:
        self._complaint, self._complained_s = complaint, now_s

    def recent_complaint(self, now_s: float) -> str:
        return f"{self.sensor.topic}: {self._complaint}" if now_s - self._complained_s < 0.5 else ""

    def why_stale(self, now_s: float) -> str:
        if complaint := self.recent_complaint(now_s):
            return f"{complaint}; no fresh reading"
        return f"{self.sensor.topic}: {self._silence(now_s)}"

    def _silence(self, now_s: float) -> str:
        return (
            "waiting for the first reading" if self.fresh_s == -math.inf else "stale, the sensor has stopped"
        )

    @staticmethod
    def _stamp(record: r.Record, now_s: float) -> float:
        stamp_s = record.stamp_s
        return round(stamp_s * 1e9) / 1e9 if stamp_s and -_SKEW_S <= stamp_s - now_s <= _SKEW_S else now_s


class JointGuard(Guard):
    """Merges joint states by name. It is as fresh as its oldest joint, and estimates missing velocities."""

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor)
        count = len(sensor.joints)
        self._state = np.zeros((3, count))
        self._fresh_s = np.full(count, -math.inf)
        self._stamp_s = np.zeros(count)
        self._sources: dict[frozenset[str], _Source] = {}
        self._slot = {name: index for index, name in enumerate(sensor.joints)}
        self._whole = True
        self._names: tuple[str, ...] = ()
        self._ours: slice | list[int] | None = None

    def admit(self, record: r.Record, now_s: float) -> r.Record | None:
        assert isinstance(record, r.JointState)
        if record.names != self._names:
            self._names, self._ours = record.names, self._find_ours(record.names)
        ours, joints, given = self._ours, self.sensor.joints, len(record.names)
        if ours is None or not self._whole or not len(record.position) == len(record.velocity) == given:
            return self._merge(record, now_s)
        # The usual case, one driver with all our joints, needs no bookkeeping by joint.
        has_effort = len(record.effort) == given
        effort = record.effort[ours] if has_effort else np.zeros(len(joints))
        reading = r.JointState(joints, record.position[ours], record.velocity[ours], effort)
        reading.stamp_s = record.stamp_s
        if problem(reading, self.sensor.limit):
            return self._merge(record, now_s)
        if has_effort and not math.hypot(*effort.tolist()) < 1e7:
            reading.effort = np.where(np.abs(effort) < 1e7, effort, 0.0)
        return self._if_new(reading, now_s)

    def _find_ours(self, names: tuple[str, ...]) -> slice | list[int] | None:
        """Where our joints are among `names`, if each is there once."""
        joints = self.sensor.joints
        if any(names.count(name) != 1 for name in joints):
            return None
        places = [names.index(name) for name in joints]
        run = slice(places[0], places[0] + len(joints))
        return run if names[run] == joints else places

    def _merge(self, record: r.JointState, now_s: float) -> r.Record | None:
        count = len(record.names)
        raw = self.sensor.raw_joints
        if raw and not len(record.position) and len(record.velocity) == count:
            record = dataclasses.replace(record, position=np.full(count, np.nan))
        if not count or len(record.position) != count or len(record.velocity) not in (0, count):
            if not count or any(name in self._slot for name in record.names):
                self.complain(problem(record) or "it has no positions", now_s)
            return None
        ours = [index for index, name in enumerate(record.names) if name in self._slot]
        if not ours:
            return None
        position = record.position[ours]
        velocity = record.velocity[ours] if len(record.velocity) else np.full(len(ours), np.nan)
        # ros2_control fills an interface that the hardware lacks with NaN.
        measured = not np.isnan(velocity).all()
        names = tuple(record.names[index] for index in ours)
        order = np.argsort(names)
        placed = not (raw and measured and np.isnan(position).all())
        nothing = np.empty(0)
        part = r.JointState(
            names, position[order] if placed else nothing, velocity[order] if measured else nothing
        )
        part.stamp_s = record.stamp_s
        if wrong := problem(part, self.sensor.limit):
            self.complain(wrong, now_s)
            return None
        if len(self._sources) > 256:
            self._sources.clear()
        if self._sources.setdefault(frozenset(names), _Source()).repeats(part, now_s):
            self.complain("frozen, it repeats one reading", now_s)
            return None
        self._whole = False
        slots = [self._slot[name] for name in names]
        stamp_s = self._stamp(record, now_s)
        if not measured and not raw:
            elapsed = stamp_s - self._stamp_s[slots]
            usable = (elapsed > 1e-4) & (now_s - self._fresh_s[slots] < 1.0)
            velocity = np.where(usable, (position - self._state[0, slots]) / np.maximum(elapsed, 1e-4), 0.0)
        effort = record.effort[ours] if len(record.effort) == count else np.zeros(len(ours))
        self._state[:, slots] = position, velocity, np.where(np.abs(effort) < 1e7, effort, 0.0)
        self._fresh_s[slots], self._stamp_s[slots] = now_s, stamp_s
        oldest_s = float(self._fresh_s.min())
        if oldest_s <= self.fresh_s:
            return None  # Wait until every joint has been heard again.
        self.fresh_s = oldest_s
        return r.JointState(self.sensor.joints, *self._state.copy(), stamp_s=stamp_s)

    def _silence(self, now_s: float) -> str:
        newest_s = self._fresh_s.max()
        missing = [
            name for name, s in zip(self.sensor.joints, self._fresh_s, strict=True) if s < newest_s - 0.2
        ]
        return f"stale, no reading for {', '.join(missing)}" if missing else super()._silence(now_s)


class _ImuGuard(Guard):
    def __init__(self, sensor: Sensor, frames: Frames | None) -> None:
        super().__init__(sensor)
        self._mount, self._physics = ImuMount(sensor, frames), ImuPhysics(sensor)

    def admit(self, record: r.Record, now_s: float) -> r.Record | None:
        assert isinstance(record, r.Imu)
        imu = self._mount.adapt(record, now_s)
        self._physics.to_si(imu, now_s)
        wrong = problem(imu, self.sensor.limit) or self._physics.contradiction(imu, self._mount.up, now_s)
        if self.sensor.needs_orientation and imu.orientation is None:
            wrong = "it has no orientation"
        if wrong or self._mount.remark:
            self.complain(wrong or self._mount.remark, now_s)
        return None if wrong else self._if_new(imu, now_s)


def guard(sensor: Sensor, frames: Frames | None = None) -> Guard:
    """With `frames`, an IMU's readings are turned by their frame."""
    if sensor.type is r.Imu:
        return _ImuGuard(sensor, frames)
    return JointGuard(sensor) if sensor.joints else Guard(sensor)
