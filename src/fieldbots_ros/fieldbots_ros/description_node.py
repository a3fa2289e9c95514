"""Publishes the robot's description and its frames."""

import importlib.util
from collections import deque
from typing import Any

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output
from fieldbots_core.safety.plausible import problem
from fieldbots_core.urdf import Urdf
from fieldbots_ros import qos
from fieldbots_ros.encode import message_class, set_xyz, set_xyzw
from fieldbots_ros.graph import Graph
from fieldbots_ros.node import RecordNode
from fieldbots_ros.place import Place

DESCRIPTION = Output("robot_description", r.Text, "The URDF.", latched=True)
_Transform = tuple[str, str, Array, Array]
_said_off = False


class DescriptionNode(RecordNode):
    """TF from `world` (in simulation) through `odom` and the base to every joint and sensor."""

    def __init__(self, graph: Graph, place: Place, urdf: Urdf) -> None:
        global _said_off
        super().__init__("description", graph, place)
        self._urdf = urdf
        self.advertise([DESCRIPTION])
        self.send({DESCRIPTION.topic: r.Text(urdf.text)}, 0.0)
        if importlib.util.find_spec("tf2_msgs") is None:
            if not _said_off:
                self.get_logger().info("TF is off: tf2_msgs is not installed")
            _said_off = True
            return
        self._moving = self.create_publisher(message_class("tf2_msgs/msg/TFMessage"), "/tf", 100)
        fixed = self.create_publisher(self._moving.msg_type, "/tf_static", qos.LATCHED)
        joints = [joint for joint in urdf.joints.values() if joint.kind == "fixed"]
        self._publish(fixed, [(j.parent, j.child, j.position, j.orientation) for j in joints], 0.0)
        self._truths: deque[r.Odometry] = deque(maxlen=16)
        self.listen("joint_states", r.JointState, self._on_joints)
        self.listen("odom", r.Odometry, self._on_odometry)
        if place.sim_time:
            self.listen("ground_truth", r.Odometry, self._on_odometry)

    def _on_joints(self, _: str, state: r.Record) -> None:
        assert isinstance(state, r.JointState)
        if len(state.position) != len(state.names) or problem(r.JointState(state.names, state.position)):
            return
        values = dict(zip(state.names, state.position.tolist(), strict=True))
        transforms = []
        for joint in self._urdf.joints.values():
            leader, scale, offset = (
                joint.mimic if joint.mimic and joint.name not in values else (joint.name, 1, 0)
            )
            if leader in values and joint.kind != "fixed":
                transforms.append(
                    (joint.parent, joint.child, *joint.transform(values[leader] * scale + offset))
                )
        self._publish(self._moving, transforms, state.stamp_s or self.now_s())

    def _on_odometry(self, topic: str, odom: r.Record) -> None:
        assert isinstance(odom, r.Odometry)
        if problem(odom):
            return
        if topic == "ground_truth":
            self._truths.append(odom)
            return
        transforms = [("odom", self._urdf.root, odom.position, odom.orientation)]
        if self._truths:
            truth = min(self._truths, key=lambda t: abs(t.stamp_s - odom.stamp_s))
            turn = geometry.multiply(truth.orientation, geometry.inverse(odom.orientation))
            transforms.append(
                ("world", "odom", truth.position - geometry.to_matrix(turn) @ odom.position, turn)
            )
        self._publish(self._moving, transforms, odom.stamp_s)

    def _publish(self, publisher: Any, transforms: list[_Transform], stamp_s: float) -> None:
        message = publisher.msg_type()
        for parent, child, position, orientation in transforms:
            stamped = self.encoder.new("geometry_msgs/msg/TransformStamped")
            self.encoder.set_header(stamped.header, stamp_s, parent)
            stamped.child_frame_id = self.place.frame_prefix + child
            set_xyz(stamped.transform.translation, position)
            set_xyzw(stamped.transform.rotation, orientation)
            message.transforms.append(stamped)
        if transforms:
            publisher.publish(message)
