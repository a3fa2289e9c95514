"""TF's two topics. They need `tf2_msgs`, which a ROS install has and the rclpy wheels lack."""

import importlib.util
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.geometry import Array
from fieldbots_core.safety.plausible import problem
from fieldbots_ros import qos
from fieldbots_ros.encode import message_class, set_xyz, set_xyzw
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.node import RecordNode

_TYPE = "tf2_msgs/msg/TFMessage"
_DEPTH = 100
Transform = tuple[str, str, tuple[Array, Array]]
"""The parent, the child, and the child's position and orientation in the parent."""


def available() -> bool:
    return importlib.util.find_spec("tf2_msgs") is not None


def listen(node: RecordNode, hear: Callable[[str, str, Placement, bool], None], moving: bool = True) -> None:
    """Calls `hear` with each sound transform's parent, child and placement, and whether it is static."""

    def take(static: bool, message: Any) -> None:
        for each in message.transforms:
            p, q = each.transform.translation, each.transform.rotation
            pose = r.Pose(np.array((p.x, p.y, p.z)), np.array((q.x, q.y, q.z, q.w)))
            if not problem(pose):
                parent, child = (_ours(node.naming, f) for f in (each.header.frame_id, each.child_frame_id))
                hear(parent, child, Placement(pose.position, pose.orientation), static)

    if not available():
        return
    node.create_subscription(message_class(_TYPE), "/tf_static", partial(take, True), qos.EVERY_LATCHED)
    if moving:
        node.create_subscription(message_class(_TYPE), "/tf", partial(take, False), qos.DEEP_BEST_EFFORT)


def _ours(naming: RosNaming, frame: str) -> str:
    """Another robot's `base_link` is not ours, so a frame without our prefix is marked with a slash."""
    frame = frame.lstrip("/")
    name = naming.inner_frame(frame)
    return (
        name if frame.startswith(naming.frame_prefix) or frame == naming.outer_frame("map") else f"/{frame}"
    )


class Broadcaster:
    def __init__(self, node: RecordNode, static: bool) -> None:
        self._node = node
        topic, profile = ("/tf_static", qos.LATCHED) if static else ("/tf", _DEPTH)
        self._publisher = node.create_publisher(message_class(_TYPE), topic, profile)

    def send(self, transforms: Iterable[Transform], stamp_s: float) -> None:
        message, encoder = self._publisher.msg_type(), self._node.encoder
        for parent, child, (position, orientation) in transforms:
            stamped = encoder.new("geometry_msgs/msg/TransformStamped")
            encoder.set_header(stamped.header, stamp_s, parent)
            stamped.child_frame_id = self._node.naming.outer_frame(child)
            set_xyz(stamped.transform.translation, position)
            set_xyzw(stamped.transform.rotation, orientation)
            message.transforms.append(stamped)
        if message.transforms:
            self._publisher.publish(message)

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
