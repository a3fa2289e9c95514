"""Publishes the robot's description and its frames."""

import math
import time
from collections import deque

from fieldbots_core import records as r
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.estimation.frames import Frames, Placement
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Output
from fieldbots_core.safety.plausible import problem
from fieldbots_core.urdf import Urdf
from fieldbots_ros import discovery
from fieldbots_ros.node import DIAGNOSTICS, RecordNode
from fieldbots_ros.nodes import _transforms
from fieldbots_ros.nodes._frame_claims import FrameClaim
from fieldbots_ros.nodes._transforms import Broadcaster, Transform

DESCRIPTION = Output("robot_description", r.Text, "The URDF.", latched=True)
PUBLISHING = ("publish_tf", "publish_links")
"""The parameters that are set on this node while it runs, and not on the control node."""
_JOINT_PERIOD_S = 0.05
"""As robot_state_publisher's."""
_MOCK_HARDWARE = "mock_components/GenericSystem"
_RIVAL = "robot_state_publisher"


class DescriptionNode:
    """TF from `world` (in simulation) through `odom` and the base to every joint and sensor.

    No frame gets a second parent from it: it leaves the links to a robot_state_publisher that it finds, and
    hangs `odom` and `world` on the top of what others publish.
    """

    def __init__(self, node: RecordNode, urdf: Urdf, params: ControlParams) -> None:
        self.node, self._urdf, self._params, naming = node, urdf, params, node.naming
        self._others = Frames(urdf)
        self._moving = Broadcaster(self.node, static=False) if _transforms.available() else None
        self._fixed: Broadcaster | None = None
        self._has_rival = self._is_described = False
        self._frames, self._owner = [naming.outer_frame(frame) for frame in ("odom", urdf.root)], ""
        self._claim = FrameClaim(node, self._frames)
        # The user's description is looked for first, as a controller manager keeps the first that it hears.
        self._decides_s = node.began_s + (0.0 if naming.sim_time else discovery.others_s())
        self._joint_sent_s: dict[str, float] = {}
        self._truths: deque[r.Odometry] = deque(maxlen=16)
        node.advertise([DIAGNOSTICS])
        node.expose(params, self._retune, live=PUBLISHING)
        self._look_around()
        self.node.every(0.25, self._look_around)
        if self._moving is None:
            self.node.get_logger().info("TF is off: tf2_msgs is not installed", once=True)
            return
        _transforms.listen(node, self._hear, moving=naming.sim_time)
        self.node.listen("joint_states", r.JointState, self._on_joints)
        self.node.listen("odom", r.Odometry, self._on_odometry)
        self.node.listen(MAP_TO_ODOM.topic, r.Pose, self._on_correction)
        if naming.sim_time:
            self.node.listen("ground_truth", r.Odometry, self._on_odometry)

    def _retune(self, params: ControlParams) -> None:
        self._params = params

    def _look_around(self) -> None:
        self._find_rivals()
        self._settle_frames()
        decided, choice = time.monotonic() >= self._decides_s, self._params.publish_links
        wanted = choice == "on" or (choice == "auto" and decided and not self._is_described)
        if wanted and DESCRIPTION.topic not in self.node.advertised:
            text = self._urdf.text.replace(_MOCK_HARDWARE, self._params.hardware_plugin or _MOCK_HARDWARE)
            self.node.advertise([DESCRIPTION])
            self.node.send({DESCRIPTION.topic: r.Text(text)}, 0.0)
        elif DESCRIPTION.topic in self.node.advertised and not wanted:
            self.node.withdraw(DESCRIPTION.topic)
        wanted = wanted and (choice == "on" or not self._has_rival) and self._publishes_tf
        if wanted and self._fixed is None:
            self._fixed = Broadcaster(self.node, static=True)
            joints = [joint for joint in self._urdf.joints.values() if joint.kind == "fixed"]
            self._fixed.send([(j.parent, j.child, (j.position, j.orientation)) for j in joints], 0.0)
        elif self._fixed is not None and not wanted:
            self._fixed.close()
            self._fixed = None

    @property
    def _publishes_tf(self) -> bool:
        return self._params.publish_tf and self._moving is not None and not self._owner

    def _find_rivals(self) -> None:
        """One at the root has our links if no prefix keeps them apart, but not our `robot_description`."""
        node = self.node
        peers = node.get_publishers_info_by_topic(node.naming.topic(DESCRIPTION.topic))
        spaces = {space for name, space in node.get_node_names_and_namespaces() if name == _RIVAL}
        others = {peer.node_name for peer in peers} - {node.get_name(), "_NODE_NAME_UNKNOWN_"}
        self._is_described |= bool(others) or node.get_namespace() in spaces
        self._has_rival |= self._is_described or ("/" in spaces and not node.naming.frame_prefix)

    def _settle_frames(self) -> None:
        node = self.node
        self._owner = self._owner or (self._claim.owner() if self._publishes_tf else "")
        self._claim.hold(self._publishes_tf)
        if self._owner:
            message = (
                f"TF is off, as the robot in {self._owner} has the frames {' or '.join(self._frames)}; start "
                f"this one with frame_prefix:={node.naming.own_prefix}"
            )
            node.send({DIAGNOSTICS.topic: r.Status("description", r.ERROR, message, {})}, node.now_s())
            node.get_logger().error(message, once=True)

    def _hear(self, parent: str, child: str, placement: Placement, static: bool) -> None:
        # What we publish ourselves comes back too.
        if static or (child == "odom" and parent != "world"):
            self._others.hear(parent, child, placement, static)

    def _on_joints(self, _: str, state: r.Record) -> None:
        assert isinstance(state, r.JointState)
        if self._fixed is None or len(state.position) != len(state.names):
            return
        stamp_s, values = (
            state.stamp_s or self.node.now_s(),
            dict(zip(state.names, state.position.tolist(), strict=True)),
        )
        transforms: list[Transform] = []
        for joint in self._urdf.joints.values():
            leader, scale, offset = (
                joint.mimic if joint.mimic and joint.name not in values else (joint.name, 1, 0)
            )
            due = not 0 <= stamp_s - self._joint_sent_s.get(joint.name, -math.inf) < 0.99 * _JOINT_PERIOD_S
            if due and joint.kind != "fixed" and math.isfinite(values.get(leader, math.nan)):
                self._joint_sent_s[joint.name] = stamp_s
                transforms.append(
                    (joint.parent, joint.child, joint.transform(values[leader] * scale + offset))
                )
        self._send(transforms, stamp_s)

    def _on_odometry(self, topic: str, odom: r.Record) -> None:
        assert isinstance(odom, r.Odometry)
        if problem(odom):
            return
        if topic == "ground_truth":
            self._truths.append(odom)
            return
        self._others.now_s = self.node.now_s()
        base = Placement(odom.position, odom.orientation)
        transforms = [self._hung("odom", self._urdf.root, base)]
        if self._truths:
            truth = min(self._truths, key=lambda t: abs(t.stamp_s - odom.stamp_s))
            true_base = Placement(truth.position, truth.orientation)
            transforms.append(self._hung("world", "odom", true_base.then(base.inverse())))
        self._send([each for each in transforms if each[0] != each[1]], odom.stamp_s)

    def _on_correction(self, _: str, pose: r.Record) -> None:
        assert isinstance(pose, r.Pose)
        if not problem(pose):
            self._others.hear("map", "odom", Placement(pose.position, pose.orientation), static=False)
            self._send([("map", "odom", (pose.position, pose.orientation))], pose.stamp_s)

    def _hung(self, parent: str, frame: str, placement: Placement) -> Transform:
        """The transform that puts `frame` at `placement`, by moving the topmost frame above it."""
        top, within = list(self._others.ancestors(frame).items())[-1]
        return parent, top, placement if top == frame else placement.then(within.inverse())

    def _send(self, transforms: list[Transform], stamp_s: float) -> None:
        if self._moving is not None and self._publishes_tf:
            self._moving.send(transforms, stamp_s)
