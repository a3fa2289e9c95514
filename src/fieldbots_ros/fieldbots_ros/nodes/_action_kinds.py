"""Which action carries each kind of goal, and what goes into its request, its feedback and its result."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Order
from fieldbots_core.estimation.frames import Placement, origin
from fieldbots_core.ports import Goal
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_ros.decode import decode
from fieldbots_ros.encode import set_time
from fieldbots_ros.node import RecordNode

_NAV2_UNKNOWN, _NAV2_INVALID_PATH = 100, 103
_INVALID_GOAL, _PATH_TOLERANCE_VIOLATED, _GOAL_TOLERANCE_VIOLATED = -1, -4, -5
_JAW_SHARE = 0.05
"""A jaw that ends further than this share of its travel from its goal has closed on something."""


class ActionKind(ABC):
    """Attributes:
    ros_type: The action's package and name.
    name: The action's, under `goals/`.
    """

    ros_type: tuple[str, str]

    def __init__(self, goal: Goal, node: RecordNode, supervisor: Supervisor) -> None:
        self.goal, self.name = goal, _NAMES.get(goal.topic, goal.topic)
        self._node, self._supervisor = node, supervisor

    @abstractmethod
    def record(self, request: Any) -> r.Record:
        """What the goal's topic would have carried."""

    @abstractmethod
    def feed_back(self, feedback: Any, order: Order, elapsed_s: float) -> None: ...

    @abstractmethod
    def conclude(self, result: Any, request: Any, order: Order) -> bool:
        """Fill in the result, and say whether the goal succeeded."""

    def _place(self, frame: str) -> Placement:
        """Where the link that takes goals is, as the robot believes."""
        frames = self._supervisor.frames
        link = self._supervisor.operator.teleop.goal_link or frames.urdf.root
        return frames.pose(link, frame) or frames.pose(link, "odom") or origin()

    def _distances_m(self, points: Any, frame: str) -> Any:
        """A ground robot's goals have no height."""
        axes = 3 if self._supervisor.operator.teleop.goal_link else 2
        return np.linalg.norm((points - self._place(frame).position)[..., :axes], axis=-1)

    def _joints(self, names: tuple[str, ...]) -> r.JointState | None:
        joints = self._supervisor.frames.joints
        return joints.only(names) if joints is not None and set(names) <= set(joints.names) else None


class _NavigateToPose(ActionKind):
    ros_type = ("nav2_msgs", "NavigateToPose")

    def record(self, request: Any) -> r.Record:
        return decode(r.Pose, request.pose, self._node.naming)

    def feed_back(self, feedback: Any, order: Order, elapsed_s: float) -> None:
        goal = order.record
        assert isinstance(goal, r.Pose)
        here = r.Pose(*self._place(goal.frame), frame=goal.frame)
        feedback.current_pose = self._node.encoder.encode(here, self._node.now_s())
        feedback.distance_remaining = float(self._distances_m(goal.position, goal.frame))
        set_time(feedback.navigation_time, elapsed_s)

    def conclude(self, result: Any, request: Any, order: Order) -> bool:
        reached = order.outcome == "reached"
        result.error_code, result.error_msg = 0 if reached else _NAV2_UNKNOWN, order.outcome
        return reached


class _FollowPath(_NavigateToPose):
    ros_type = ("nav2_msgs", "FollowPath")

    def record(self, request: Any) -> r.Record:
        return decode(r.Path, request.path, self._node.naming)

    def feed_back(self, feedback: Any, order: Order, elapsed_s: float) -> None:
        path = order.record
        assert isinstance(path, r.Path)
        distances_m = self._distances_m(path.positions, path.frame)
        nearest, odom = int(distances_m.argmin()), self._supervisor.frames.odom
        ahead = path.positions[min(nearest + 1, len(distances_m) - 1) :, :2]
        rest_m = np.linalg.norm(np.diff(ahead, axis=0), axis=1).sum()
        feedback.distance_to_goal = float(distances_m[-len(ahead)] + rest_m)
        feedback.speed = 0.0 if odom is None else math.hypot(*odom.linear)

    def conclude(self, result: Any, request: Any, order: Order) -> bool:
        reached = super().conclude(result, request, order)
        if order.outcome.startswith("refused"):
            result.error_code = _NAV2_INVALID_PATH
        return reached


class _FollowJointTrajectory(ActionKind):
    ros_type = ("control_msgs", "FollowJointTrajectory")

    def record(self, request: Any) -> r.Record:
        return decode(r.Trajectory, request.trajectory, self._node.naming)

    def feed_back(self, feedback: Any, order: Order, elapsed_s: float) -> None:
        path = order.record
        assert isinstance(path, r.Trajectory)
        self._node.encoder.set_header(feedback.header, self._node.now_s(), "")
        feedback.joint_names = list(path.names)
        desired = np.array([np.interp(elapsed_s, path.times_s, joint) for joint in path.positions.T])
        feedback.desired.positions = desired.tolist()
        if (joints := self._joints(path.names)) is not None:
            feedback.actual.positions = joints.position.tolist()
            feedback.error.positions = (desired - joints.position).tolist()

    def conclude(self, result: Any, request: Any, order: Order) -> bool:
        result.error_string = order.outcome
        if order.outcome != "reached":
            refused = order.outcome.startswith("refused")
            result.error_code = _INVALID_GOAL if refused else _PATH_TOLERANCE_VIOLATED
            return False
        path = order.record
        assert isinstance(path, r.Trajectory)
        joints = self._joints(path.names)
        assert joints is not None
        errors = dict(zip(path.names, np.abs(path.positions[-1] - joints.position), strict=True))
        for each in request.goal_tolerance:
            if 0 < each.position < errors.get(each.name, 0.0):
                result.error_code = _GOAL_TOLERANCE_VIOLATED
                result.error_string = f"{each.name} ended {errors[each.name]:.3g} from its goal"
        return result.error_code == 0


class _GripperCommand(ActionKind):
    """Its result has no place for words. The reason for an abort is on `goal_status`."""

    ros_type = ("control_msgs", "GripperCommand")

    def record(self, request: Any) -> r.Record:
        return r.Scalar(request.command.position)

    def feed_back(self, feedback: Any, order: Order, elapsed_s: float) -> None:
        if self.goal.joint and (jaw := self._joints((self.goal.joint,))) is not None:
            feedback.position, feedback.effort = jaw.position.item(), float(jaw.effort.sum())

    def conclude(self, result: Any, request: Any, order: Order) -> bool:
        self.feed_back(result, order, 0.0)
        reached, joint = order.outcome == "reached", self._supervisor.frames.urdf.joints.get(self.goal.joint)
        if reached and joint is not None:
            miss = abs(result.position - request.command.position)
            result.stalled = miss > _JAW_SHARE * (joint.upper - joint.lower)
        result.reached_goal = reached and not result.stalled
        return reached


class _Job(ActionKind):
    ros_type = ("fieldbots_msgs", "Job")

    def record(self, request: Any) -> r.Record:
        given = {
            r.Flag: r.Flag(request.flag),
            r.Scalar: r.Scalar(request.number),
            r.Text: r.Text(request.text),
        }
        return given.get(self.goal.type, r.Signal())

    def feed_back(self, feedback: Any, order: Order, elapsed_s: float) -> None:
        feedback.state = self._supervisor.condition(self._node.now_s())[1]

    def conclude(self, result: Any, request: Any, order: Order) -> bool:
        result.outcome = order.outcome
        return order.outcome == "reached"


_NAMES = {
    "goal_pose": "navigate_to_pose",
    "path": "follow_path",
    "joint_trajectory": "follow_joint_trajectory",
    "plan_goal": "follow_joint_trajectory",
    "jaw": "gripper_cmd",
}
_KINDS: dict[type[r.Record], type[ActionKind]] = {
    r.Pose: _NavigateToPose,
    r.Path: _FollowPath,
    r.Trajectory: _FollowJointTrajectory,
    **dict.fromkeys((r.Signal, r.Flag, r.Scalar, r.Text), _Job),
}


def kind_of(goal: Goal) -> type[ActionKind] | None:
    return _GripperCommand if goal.topic == "jaw" else _KINDS.get(goal.type)
