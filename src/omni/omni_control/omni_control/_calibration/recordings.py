"""Makes a log from a bag's joint states or driver's twist, and any of its pose topics or its TF."""

import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.bags import Bag
from fieldbots_core.geometry import Array
from omni_control import plane
from omni_control.base import Base
from omni_control.logs import Log, Turns

_POSE_TYPES: tuple[str, ...] = (
    "Odometry",
    "PoseStamped",
    "PoseWithCovarianceStamped",
    "TransformStamped",
    "Pose",
    "Pose2D",
)
_POSE_TYPES += ("TFMessage",)
_TWIST_TYPES = ("Twist", "TwistStamped", "Odometry")
_ONE_CLOCK_S = 1.0
"""Two topics whose stamps differ by more than this on arrival are on different clocks."""


def read_log(path: str | Path, base: Base, arguments: Namespace) -> Log:
    bag = Bag(path)
    if arguments.pose_topic is None:
        raise InputError(
            f"{path}: give --pose-topic, one of: {', '.join(_of_types(bag, _POSE_TYPES)) or 'none'}"
        )
    topic = _topic(bag, path, arguments.pose_topic, _POSE_TYPES)
    if topic in _of_types(bag, ("TFMessage",)):
        poses = np.reshape(list(_tf_poses(bag, path, topic, *arguments.frames)), (-1, 5))
    else:
        poses = np.reshape(
            [(*_times(e.time_s, e.message), *_pose(e.message)) for e in bag.entries([topic])], (-1, 5)
        )
    turns, clock = _turns(bag, path, base, arguments, _lateness_s(poses))
    return turns.beside(poses[:, (clock, 2, 3, 4)])


def read_turns(path: str | Path, base: Base, arguments: Namespace) -> Turns:
    return _turns(Bag(path), path, base, arguments, 0.0)[0]


def _turns(
    bag: Bag, path: str | Path, base: Base, arguments: Namespace, lateness_s: float
) -> tuple[Turns, int]:
    """Also returns the clock used: 1 for the stamps, if they are on that of the poses, or 0 for arrival."""
    twist_topic = arguments.twist_topic
    if not (twist_topic or arguments.joint_topic):
        twist_topic = next((t for t in bag.topics if t.endswith(("/driver/twist", "/driver/odom"))), None)
    if twist_topic:
        entries = bag.entries([_topic(bag, path, twist_topic, _TWIST_TYPES)])
        table = np.reshape([(*_times(e.time_s, e.message), *_twist(e.message)) for e in entries], (-1, 5))
    else:
        table = _joints(bag, path, base, arguments.joint_topic)
    clock = int(abs(_lateness_s(table) - lateness_s) < _ONE_CLOCK_S)
    if twist_topic:
        return Turns.of_twists(str(path), base, table[:, (clock, 2, 3, 4)]), clock
    angles, speeds = np.hsplit(table[:, 2:], 2)
    wheels = (base.wheels + base.measuring_wheels)[: angles.shape[1]]
    return Turns.of_joints(str(path), base, wheels, (table[:, clock], angles, speeds)), clock


def _joints(bag: Bag, path: str | Path, base: Base, joint_topic: str | None) -> Array:
    """Rows of arrival, stamp, angles and speeds. The measuring wheels are in them if the bag has all."""
    topics = (
        [_topic(bag, path, joint_topic, ("JointState",))] if joint_topic else _of_types(bag, ("JointState",))
    )
    names, driven = [wheel.name for wheel in base.wheels + base.measuring_wheels], len(base.wheels)
    rows = {topic: list[list[tuple[float, float]]]() for topic in topics}
    latest = {topic: dict[str, tuple[float, float]]() for topic in topics}
    for entry in bag.entries(topics) if topics else ():
        message, known = entry.message, latest[entry.topic]
        pairs = zip(_padded(message, "position"), _padded(message, "velocity"), strict=True)
        known.update(zip(message.name, pairs, strict=True))
        if names[0] in message.name:  # A driver may send each wheel in a message of its own.
            times = _times(entry.time_s, message)
            rows[entry.topic].append([times, *(known.get(name, (math.nan, math.nan)) for name in names)])
    sources = [topic for topic in topics if set(names[:driven]) <= set(latest[topic])]
    if len(sources) > 1:
        raise InputError(
            f"{path}: {' and '.join(sources)} both have the wheels; choose one with --joint-topic"
        )
    if not sources:
        seen = ", ".join(sorted({name for known in latest.values() for name in known}))[:300]
        raise InputError(
            f"{path}: no JointState topic has the wheels {', '.join(names[:driven])} (found: "
            f"{seen or 'no joints'}); is --robot right? For a twist driver, give --twist-topic"
        )
    table = np.array(rows[sources[0]])[:, : None if set(names) <= set(latest[sources[0]]) else 1 + driven]
    return np.hstack((table[:, 0], table[:, 1:, 0], table[:, 1:, 1]))


def _tf_poses(bag: Bag, path: str | Path, topic: str, fixed: str, body: str) -> Iterator[tuple[float, ...]]:
    """The pose of `body` in `fixed`, whenever the moving transform that is nearest to the body is renewed."""
    links: dict[str, tuple[str, plane.Triple, bool]] = {}
    joined = False
    for entry in bag.entries([topic, *{f"{topic}_static"} & set(bag.topics)]):
        for each in entry.message.transforms:
            child, parent = each.child_frame_id.strip("/"), each.header.frame_id.strip("/")
            links[child] = parent, _pose(each), entry.topic == topic
            frame, pose, nearest = body, plane.ORIGIN, ""
            for _ in links:
                if frame in links and frame != fixed:
                    above, placed, moves = links[frame]
                    frame, pose, nearest = above, plane.compose(placed, pose), nearest or frame * moves
            if frame == fixed and child == nearest:
                joined = True
                yield *_times(entry.time_s, each), *pose
    if not joined:
        found = ", ".join(sorted({*links, *(link[0] for link in links.values())}))[:300]
        raise InputError(f"{path}: {topic} has no {body} that moves in {fixed}; give --frames, of: {found}")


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


def _times(arrival_s: float, message: Any) -> tuple[float, float]:
    stamp = message.header.stamp if hasattr(message, "header") else None
    return arrival_s, (stamp and stamp.sec + stamp.nanosec / 1e9) or arrival_s


def _twist(message: Any) -> plane.Triple:
    while inner := getattr(message, "twist", None):
        message = inner
    return message.linear.x, message.linear.y, message.angular.z


def _lateness_s(table: Array) -> float:
    return float(np.median(table[:, 0] - table[:, 1])) if len(table) else 0.0


def _padded(message: Any, key: str) -> list[float]:
    values = list(getattr(message, key))
    return values if len(values) == len(message.name) else [math.nan] * len(message.name)


def _pose(message: Any) -> plane.Triple:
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
    return plane.flat(np.array((place.x, place.y, place.z)), np.array((q.x, q.y, q.z, q.w)))
