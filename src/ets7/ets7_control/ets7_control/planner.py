"""The arm planner as a library. Every plan keeps the limits and stays clear of the body, or is refused."""

import copy
from typing import NamedTuple

import numpy as np

from ets7_control import _bidirectional, _hand_paths, _point_to_point, _reorientation
from ets7_control._arm import Arm
from ets7_control._drift import Drift, Rollout
from ets7_control._jobs import finish
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S, Plan, joined
from fieldbots_core import geometry
from fieldbots_core.errors import InputError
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


class Planner:
    """Plans for a satellite at rest in free drift, with no momentum and no outside torque.

    Angles are in rad. A hand pose is a position and a quaternion (x, y, z, w) in `odom`, with the base level
    at the start (see `FreeFlyer.hand_pose`). A request that cannot be met raises InfeasibleError.

    Attributes:
        notes: What was odd about the URDF, and what was made of it.
    """

    def __init__(self, params: Ets7Params | None = None) -> None:
        self.params = params or Ets7Params()
        self.flyer = FreeFlyer.load(self.params.urdf, self.params.hand)
        self._arm = Arm(self.flyer, self.params)
        self.notes = self.flyer.notes + self._arm.clearance.notes

    def joint_move(self, start: Numbers, goal: Numbers) -> Plan:
        """Straight in joint space, or round the body if it is in the way."""
        arm = self._arm
        job = _point_to_point.joint_path(arm, arm.posture(start, "start"), arm.posture(goal, "goal"))
        return self._plan([finish(job)])

    def point_to_point(self, start: Numbers, position: Numbers, orientation: Numbers) -> Plan:
        """A joint move that ends with the hand on a pose, allowing for the base's reaction."""
        return self._plan(
            [finish(_point_to_point.reach(self._arm, *self._request(start, position, orientation)))]
        )

    def inertial(self, start: Numbers, position: Numbers, orientation: Numbers) -> Plan:
        """The hand along a straight line in inertial space, by the generalized Jacobian."""
        job = _hand_paths.line(self._arm, self.params, *self._request(start, position, orientation))
        return self._plan([finish(job)])

    def reactionless(self, start: Numbers, position: Numbers, orientation: Numbers) -> Plan:
        """Towards a hand pose without turning the base, keeping what `params.reactionless_keeps` says."""
        job = _hand_paths.reactionless(self._arm, self.params, *self._request(start, position, orientation))
        return self._plan([finish(job)])

    def reorient(self, start: Numbers, goal: Numbers, rpy: Numbers, *, hand_arm_only: bool = False) -> Plan:
        """Take the joints to `goal` and the base to `rpy` from where it was, by `params.reorientation`."""
        arm = copy.copy(self._arm)
        first, last = arm.posture(start, "start"), arm.posture(goal, "goal")
        if hand_arm_only:
            arm.free = self.flyer._chain
        direct = self.params.reorientation == "direct"
        method = _reorientation.reorient if direct else _bidirectional.bidirectional
        turn = geometry.to_matrix(geometry.from_rpy(*_finite(rpy, "attitude", 3)))
        return self._plan(finish(method(arm, first, last, turn)))

    def predict(self, plan: Plan) -> Outcome:
        """What the planner's own model expects."""
        rollout = Rollout(self.flyer, plan.positions, STEP_S, Drift())
        finish(rollout.run())
        poses = map(self.flyer.hand_pose, plan.positions, rollout.attitudes)
        return Outcome(rollout.attitudes, *map(np.array, zip(*poses, strict=True)))

    def _request(
        self, start: Numbers, position: Numbers, orientation: Numbers
    ) -> tuple[Array, Array, Array, Array]:
        quaternion = _finite(orientation, "orientation", 4)
        if not 0.9 < np.linalg.norm(quaternion) < 1.1:
            raise InputError("the orientation should be a unit quaternion (x, y, z, w)")
        place, rotation = _finite(position, "position", 3), geometry.to_matrix(quaternion)
        return self._arm.posture(start, "start"), place, rotation, np.eye(3)

    def _plan(self, legs: list[Array]) -> Plan:
        return Plan(self.flyer.joints, np.clip(joined(legs), self._arm.lower, self._arm.upper))
