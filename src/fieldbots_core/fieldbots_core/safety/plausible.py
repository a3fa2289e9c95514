"""Says what is wrong with a record that no working source would send."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.geometry import Array

_FARTHEST_M = 1e7
HARDEST_MPS2 = 2e3
_MOST_POINTS = 1_000_000


def bounded(values: Array, limit: float, name: str) -> str:
    # A norm is the quickest test of a short array, and NaN fails the comparison.
    if math.hypot(*(values if values.ndim == 1 else values.ravel()).tolist()) <= limit:
        return ""
    if not np.isfinite(values).all():
        return f"{name} is not finite"
    largest = float(np.abs(values).max())
    return f"{name} is absurd ({largest:.3g})" if largest > limit else ""


def bad_rotation(q: Array) -> str:
    """Also normalises, since tools print quaternions with few digits."""
    norm = math.hypot(*q.tolist())
    if not 0.9 <= norm <= 1.1:
        return "the quaternion is zero" if norm == 0 else f"the quaternion has length {norm:.3g}, not 1"
    if abs(norm - 1) > 1e-12:
        q /= norm
    return ""


def _twist(record: r.Twist | r.Odometry, limit: float) -> str:
    if math.hypot(*record.linear.tolist(), *record.angular.tolist()) <= limit:
        return ""
    return bounded(record.linear, limit, "velocity") or bounded(record.angular, limit, "angular velocity")


def _pose(record: r.Pose | r.PoseEstimate | r.Odometry, _: float) -> str:
    return bounded(record.position, _FARTHEST_M, "position") or bad_rotation(record.orientation)


def _odometry(record: r.Odometry, limit: float) -> str:
    for covariance in (record.pose_covariance, record.twist_covariance):
        # The dot product is the quicker test, but overflows sooner.
        if covariance is not None and not (
            np.vdot(covariance, covariance) < math.inf or math.isfinite(covariance.sum())
        ):
            return "covariance is not finite"
    return _pose(record, limit) or _twist(record, limit)


def _estimate(record: r.PoseEstimate, limit: float) -> str:
    covariance = record.covariance
    if covariance is not None and not (np.isfinite(covariance).all() and covariance.diagonal().min() >= 0):
        return "covariance is not finite, or negative"
    return _pose(record, limit)


def _path(record: r.Path, _: float) -> str:
    if not 0 < len(record.positions) <= _MOST_POINTS:
        return f"it has {len(record.positions)} poses"
    problems = (bad_rotation(q) for q in record.orientations)
    return bounded(record.positions, _FARTHEST_M, "position") or next(filter(None, problems), "")


def _imu(record: r.Imu, limit: float) -> str:
    return (
        bounded(record.angular_velocity, limit, "angular velocity")
        or bounded(record.linear_acceleration, HARDEST_MPS2, "acceleration")
        or ("" if record.orientation is None else bad_rotation(record.orientation))
    )


def _joints(record: r.JointState, limit: float) -> str:
    count = len(record.names)
    if not count:
        return "it names no joints"
    position, velocity = record.position.tolist(), record.velocity.tolist()
    if len(position) == len(velocity) == count and math.hypot(*position) <= _FARTHEST_M:
        return "" if math.hypot(*velocity) <= limit else bounded(record.velocity, limit, "velocity")
    for name, values in (("position", position), ("velocity", velocity)):
        if len(values) not in (0, count):
            return f"{name} has {len(values)} entries for {count} names"
    if not len(record.position) and not len(record.velocity):
        return "its arrays are empty"
    return bounded(record.position, _FARTHEST_M, "position") or bounded(record.velocity, limit, "velocity")


def _scan(record: r.Scan, _: float) -> str:
    # Bad beams are normal, and left to the controller; a scan of nothing else is a blind sensor.
    count = len(record.ranges)
    if not 16 <= count <= _MOST_POINTS:
        return f"it has {count} beams"
    if not (abs(record.angle_min) < 7 and 0 < abs(record.angle_increment) * (count - 1) < 7):
        return "its angles are absurd"
    if not (0 <= record.range_min < record.range_max and abs(record.time_increment) * count < 2):
        return "its range limits or timing are absurd"
    ranges, least, most = record.ranges, max(record.range_min, 0.019), min(record.range_max, 1e3)
    if least < ranges[count // 2] < most or ((ranges > least) & (ranges < most)).any():
        return ""
    return "no beam has a valid range"


def _range(record: r.Range, _: float) -> str:
    if not 0 <= record.min_range <= record.max_range:
        return "its range limits are absurd"
    if 0 <= record.range < 1e3 or math.isinf(record.range):
        return ""
    return "range is not finite" if math.isnan(record.range) else f"range is absurd ({record.range:.3g})"


def _trajectory(record: r.Trajectory, limit: float) -> str:
    shape = (len(record.times_s), len(record.names))
    if 0 in shape or shape[0] > _MOST_POINTS or record.positions.shape != shape:
        return "it needs points with one position for each joint name"
    times_s = record.times_s.tolist()
    if not (times_s[0] >= 0 and all(map(operator.lt, times_s, times_s[1:]))):
        return "its times do not rise"
    if record.velocities is not None and record.velocities.shape != shape:
        return "it needs one velocity for each position, or none"
    speed = "" if record.velocities is None else bounded(record.velocities, limit, "velocity")
    return bounded(record.positions, 1e3, "position") or speed


def _wrench(record: r.Wrench, _: float) -> str:
    return bounded(record.force, 1e7, "force") or bounded(record.torque, 1e7, "torque")


_CHECKS: dict[type[r.Record], Callable[[Any, float], str]] = {
    r.Twist: _twist,
    r.UnstampedTwist: _twist,
    r.Pose: _pose,
    r.PoseEstimate: _estimate,
    r.Path: _path,
    r.Odometry: _odometry,
    r.Imu: _imu,
    r.JointState: _joints,
    r.Scan: _scan,
    r.Range: _range,
    r.Pressure: lambda record, _: bounded(np.array([record.pascals]), 2e8, "the pressure"),
    r.Trajectory: _trajectory,
    r.Values: lambda record, limit: bounded(record.data, limit, "a value"),
    r.Scalar: lambda record, limit: bounded(np.array([record.data]), limit, "the value"),
    r.Wrench: _wrench,
    r.UnstampedWrench: _wrench,
    r.Joy: lambda record, _: bounded(record.axes, 1.001, "an axis"),
}


def problem(record: r.Record, limit: float = 1e3) -> str:
    """What is wrong with `record`, or an empty string. `limit` bounds its rates."""
    check = _CHECKS.get(type(record))
    return check(record, limit) if check else ""
