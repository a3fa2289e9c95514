"""Makes a log from a bag's joint states and any of its pose topics."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.bags import Bag
from fieldbots_core.geometry import Array
from omni_control import _plane
from omni_control.base import Base, Wheel
from omni_control.logs import Log

_POSE_TYPES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped", "TransformStamped", "Pose", "Pose2D")
_ONE_CLOCK_S = 1.0
"""Two topics whose stamps differ by more than this on arrival are on different clocks."""
_FEWEST_POSES = 10


def read_bag(path: str | Path, base: Base, pose_topic: str | None, joint_topic: str | None) -> Log:
    bag = Bag(path)
    if pose_topic is None:
        raise InputError(
            f"{path}: give --pose-topic, one of: {', '.join(_of_types(bag, _POSE_TYPES)) or 'none'}"
        )
    pose_topic = _topic(bag, path, pose_topic, _POSE_TYPES)
    joint_topics = (
        [_topic(bag, path, joint_topic, ("JointState",))] if joint_topic else _of_types(bag, ("JointState",))
    )
    names = [wheel.name for wheel in base.wheels + base.measuring_wheels]
    poses, joints, seen = [], {topic: list[list[float]]() for topic in joint_topics}, set()
    latest = {topic: dict[str, tuple[float, float]]() for topic in joint_topics}
    for entry in bag.entries([pose_topic, *joint_topics]):
        message, times = entry.message, [entry.time_s, _stamp_s(entry.message) or entry.time_s]
        if entry.topic == pose_topic:
            poses.append([*times, *_pose(message)])
            continue
        seen.update(message.name)
        values = dict(
            zip(
                message.name,
                zip(*(_padded(message, key) for key in ("position", "velocity")), strict=True),
                strict=True,
            )
        )
        latest[entry.topic] |= values
        if names[0] in values:  # A driver may send each wheel in a message of its own.
            pairs = [latest[entry.topic].get(name, (math.nan, math.nan)) for name in names]
            joints[entry.topic].append([*times, *(pair[0] for pair in pairs), *(pair[1] for pair in pairs)])
    sources = [t for t in joint_topics if {wheel.name for wheel in base.wheels} <= set(latest[t])]
    if len(sources) > 1:
        raise InputError(
            f"{path}: {' and '.join(sources)} both have the wheels; choose one with --joint-topic"
        )
    if not sources:
        raise InputError(
            f"{path}: no JointState topic has the wheels {', '.join(names[: len(base.wheels)])} "
            f"(found: {', '.join(sorted(seen))[:300] or 'no joints'}); is --robot right?"
        )
    wheels = base.wheels + (base.measuring_wheels if set(names) <= set(latest[sources[0]]) else ())
    table, fixes = np.array(joints[sources[0]]), np.reshape(poses, (-1, 5))
    clock = int(abs(_lateness_s(table) - _lateness_s(fixes)) < _ONE_CLOCK_S)
    angles, speeds = (table[:, first : first + len(wheels)] for first in (2, 2 + len(names)))
    return log_of(str(path), base, wheels, (table[:, clock], angles, speeds), fixes[:, (clock, 2, 3, 4)])


def log_of(
    name: str, base: Base, wheels: tuple[Wheel, ...], joints: tuple[Array, Array, Array], poses: Array
) -> Log:
    """From the joints' times, angles and speeds, and rows of time, x, y and yaw at any other rate."""
    counters, times, turned = base.encoders(wheels), list[float](), [np.zeros(len(wheels))]
    for index in np.argsort(joints[0], kind="stable"):
        time_s, angles, speeds = (column[index] for column in joints)
        if not (np.isfinite(angles).all() or np.isfinite(speeds).all()):
            continue
        if counters.read(angles, float(time_s), speeds):
            turned.append(turned[-1] + counters.turns)
        if len(times) < len(turned):
            times.append(time_s)
    poses = poses[np.isfinite(poses).all(axis=1)]
    poses = poses[np.unique(poses[:, 0], return_index=True)[1]]
    poses = poses[(poses[:, 0] >= min(times, default=math.inf)) & (poses[:, 0] <= max(times, default=0.0))]
    if len(poses) < _FEWEST_POSES:
        raise InputError(
            f"{name}: only {len(poses)} poses come while the wheels are recorded; record a longer run"
        )
    totals = np.column_stack([np.interp(poses[:, 0], times, column) for column in np.transpose(turned)])
    path = np.column_stack((poses[:, 1:3], np.unwrap(poses[:, 3])))
    return Log(name, poses[:, 0], path, tuple(wheel.name for wheel in wheels), np.diff(totals, axis=0))


def _of_types(bag: Bag, types: tuple[str, ...]) -> list[str]:
    return [topic for topic, kind in bag.topics.items() if kind.rpartition("/")[2] in types]


def _topic(bag: Bag, path: str | Path, name: str, types: tuple[str, ...]) -> str:
    """The topic of that name, or else the only one that ends so."""
    name = "/" + name.strip().strip("/")
    alike = [name] if name in bag.topics else [topic for topic in bag.topics if topic.endswith(name)]
    if len(alike) != 1:
        raise InputError(f"{path}: {unknown('topic', name, alike or _of_types(bag, types))}")
    if alike[0] not in _of_types(bag, types):
        raise InputError(
            f"{path}: {alike[0]} is {bag.topics[alike[0]]}; it should be one of {', '.join(types)}"
        )
    return alike[0]


def _stamp_s(message: Any) -> float:
    return (
        message.header.stamp.sec + message.header.stamp.nanosec / 1e9 if hasattr(message, "header") else 0.0
    )


def _lateness_s(table: Array) -> float:
    return float(np.median(table[:, 0] - table[:, 1])) if len(table) else 0.0


def _padded(message: Any, key: str) -> list[float]:
    values = list(getattr(message, key))
    return values if len(values) == len(message.name) else [math.nan] * len(message.name)


def _pose(message: Any) -> _plane.Triple:
    while inner := getattr(message, "pose", None) or getattr(message, "transform", None):
        message = inner
    if hasattr(message, "theta"):
        return message.x, message.y, message.theta
    place, q = (
        (message.position, message.orientation)
        if hasattr(message, "position")
        else (message.translation, message.rotation)
    )
    if not 0.9 < math.hypot(q.x, q.y, q.z, q.w) < 1.1:  # Trackers send zeros while they have lost the robot.
        return math.nan, math.nan, math.nan
    return _plane.flat(np.array((place.x, place.y, place.z)), np.array((q.x, q.y, q.z, q.w)))
