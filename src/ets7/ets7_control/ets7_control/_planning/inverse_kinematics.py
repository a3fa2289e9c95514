"""The joints that put the hand on a goal."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control._jobs import Job
from ets7_control._planning.arm import Arm
from fieldbots_core.geometry import Array


class HandGoal(NamedTuple):
    """A position, and a rotation matrix unless the position alone counts."""

    position: Array
    rotation: Array | None

    def error(self, pose: tuple[Array, Array]) -> Array:
        """The shift, and the turn if it counts, that take `pose` to the goal."""
        if self.rotation is None:
            return self.position - pose[0]
        return np.concatenate((self.position - pose[0], pin.log3(self.rotation @ pose[1].T)))


def acceptable(arm: Arm, goal: HandGoal, keeps: str) -> list[HandGoal]:
    """What would do for `goal` under the parameter `hand_goal_keeps`, the best first."""
    position = HandGoal(goal.position, None)
    if keeps == "position" or goal.rotation is None:
        return [position]
    return [goal, position] if keeps == "auto" and arm.flyer.tree.chain.sum() < 6 else [goal]


def descend(
    arm: Arm, seed: Array, goal: HandGoal, attitude: Array | None, iterations: int = 80
) -> Job[Array]:
    """Levenberg-Marquardt within the joint limits; the damping carries it through singular postures.

    The goal is in the base, or in `odom` given the base's `attitude`.
    """
    flyer, tree, joints = arm.flyer, arm.flyer.tree, seed
    for iteration in range(iterations):
        error = goal.error(flyer.hand_pose(joints, attitude))
        size = float(error @ error)
        if size < 1e-16:
            break
        jacobian = flyer.jacobian(joints)[: len(error)]
        if attitude is not None:
            jacobian[:3] -= tree.momentum_map(joints)[:3, tree.columns] / tree.mass
            error = (error.reshape(-1, 3) @ attitude).ravel()
        downhill = error @ jacobian
        stuck = ((joints <= arm.lower) & (downhill < 0)) | ((joints >= arm.upper) & (downhill > 0))
        jacobian *= tree.chain & ~stuck
        gram = jacobian @ jacobian.T + (size / 4 + 1e-9) * np.eye(len(error))
        joints = (joints + np.linalg.solve(gram, error) @ jacobian).clip(arm.lower, arm.upper)
        if iteration % 8 == 7:
            yield
    yield
    return joints
