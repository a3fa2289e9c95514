"""The arm planner as a library. Every plan keeps the limits and touches nothing, or is refused."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ets7_control._model.drift import Drift, Rollout
from ets7_control._planning import bidirectional, hand_paths, point_to_point, ready, reorientation
from ets7_control._planning.inverse_kinematics import HandGoal, acceptable
from ets7_control._planning.joint_paths import joint_path
from ets7_control.arm import Arm
from ets7_control.jobs import Job, finish
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S, Plan, joined
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array, Numbers


class Outcome(NamedTuple):
    """At each row of a plan: the base's rotation, and the hand's position and rotation, all in `odom`."""

    attitudes: Array
    hand_positions: Array
    hand_rotations: Array


def _finite(values: Numbers, name: str, count: int) -> Array:
    vector = np.array(values, dtype=float)
    if vector.shape != (count,) or not (np.abs(vector) < 1e6).all():
        raise InputError(f"the {name} should be {count} finite numbers")
    return vector


def _hand_goal(position: Numbers, orientation: Numbers | None) -> HandGoal:
    if orientation is None:
        return HandGoal(_finite(position, "position", 3), None)
    quaternion = _finite(orientation, "orientation", 4)
    if not 0.9 < np.linalg.norm(quaternion) < 1.1:
        raise InputError("the orientation should be a unit quaternion (x, y, z, w)")
    return HandGoal(_finite(position, "position", 3), geometry.to_matrix(quaternion))


class Planner:
    """Plans for a satellite at rest in free drift, with no momentum and no outside torque.

    Angles are in rad. A hand pose is a position and a quaternion (x, y, z, w) in `odom`, with the base level
    at the start (see `FreeFlyer.hand_pose`). A request that cannot be met raises InfeasibleError.
    With no quaternion the position alone counts; see also the parameter `hand_goal_keeps`.

    Attributes:
        notes: What was odd about the URDF, and what was made of it.
    """

    def __init__(self, params: Ets7Params | None = None) -> None:
        self.params = params or Ets7Params()
        self.flyer = FreeFlyer.of(self.params)
        self.arm = Arm(self.flyer, self.params)
        self.notes = self.flyer.notes + self.arm.clearance.notes

    def joint_move(self, start: Numbers, goal: Numbers) -> Plan:
        """Straight in joint space, or round whatever is in the way."""
        arm = self.arm
        job = joint_path(arm, arm.posture(start, "start"), arm.posture(goal, "goal"))
        return self._plan([finish(job)])

    def point_to_point(
        self, start: Numbers, position: Numbers, orientation: Numbers | None = None, *, in_base: bool = False
    ) -> Plan:
        """A joint move that ends with the hand on a pose in `odom`, or `in_base`."""
        arm, first, level = self.arm, self.arm.posture(start, "start"), None if in_base else np.eye(3)
        return self._to(position, orientation, lambda goal: point_to_point.reach(arm, first, goal, level))

    def inertial(self, start: Numbers, position: Numbers, orientation: Numbers | None = None) -> Plan:
        """The hand along a straight line in inertial space, by the generalized Jacobian."""
        request = self.arm, self.params, self.arm.posture(start, "start")
        return self._to(position, orientation, lambda goal: hand_paths.line(*request, goal, np.eye(3)))

    def reactionless(self, start: Numbers, position: Numbers, orientation: Numbers) -> Plan:
        """Towards a hand pose without turning the base, keeping what `params.reactionless_keeps` says."""
        first, goal = self.arm.posture(start, "start"), _hand_goal(position, orientation)
        return self._plan([finish(hand_paths.reactionless(self.arm, self.params, first, goal, np.eye(3)))])

    def reorient(self, start: Numbers, goal: Numbers, rpy: Numbers, *, hand_arm_only: bool = False) -> Plan:
        """Take the joints to `goal` and the base to `rpy` from where it was, by `params.reorientation`."""
        arm = copy.copy(self.arm)
        first, last = arm.posture(start, "start"), arm.posture(goal, "goal")
        if hand_arm_only:
            arm.free = self.flyer.tree.chain
        direct = self.params.reorientation == "direct"
        method = reorientation.reorient if direct else bidirectional.bidirectional
        turn = geometry.to_matrix(geometry.from_rpy(*_finite(rpy, "attitude", 3)))
        return self._plan(finish(method(arm, first, last, turn)))

    def ready_posture(self, ahead_m: Numbers = (0.25, 0.0, 0.0)) -> Array:
        """One in which to await a grasp point that is so far from the tool, in the tool's axes."""
        return ready.ready_posture(self.arm, _finite(ahead_m, "offset", 3))

    def predict(self, plan: Plan) -> Outcome:
        """What the planner's own model expects."""
        rollout = Rollout(self.flyer.tree, plan.positions, STEP_S, Drift())
        finish(rollout.run())
        poses = map(self.flyer.hand_pose, plan.positions, rollout.attitudes)
        return Outcome(rollout.attitudes, *map(np.array, zip(*poses, strict=True)))

    def least_gap_m(self, plan: Plan) -> float | None:
        """The nearest that two shapes come at any row, or None if no two can meet."""
        least = np.inf
        for row in plan.positions:
            least = self.arm.clearance.gaps(row, least).min(initial=least)
        return float(least) if least < np.inf else None

    def _to(
        self, position: Numbers, orientation: Numbers | None, method: Callable[[HandGoal], Job[Array]]
    ) -> Plan:
        *better, last = acceptable(self.arm, _hand_goal(position, orientation), self.params.hand_goal_keeps)
        for goal in better:
            with suppress(InfeasibleError):
                return self._plan([finish(method(goal))])
        return self._plan([finish(method(last))])

    def _plan(self, legs: list[Array]) -> Plan:
        return Plan(self.flyer.joints, np.clip(joined(legs), self.arm.lower, self.arm.upper))
