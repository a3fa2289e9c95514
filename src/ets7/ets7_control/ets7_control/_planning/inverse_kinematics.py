"""The joints that put the hand on a goal."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control.arm import Arm
from ets7_control.jobs import Job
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


def floating_jacobian(arm: Arm, joints: Array) -> Array:
    """The hand's velocity in the base's axes, if the base recoils but does not turn."""
    tree, jacobian = arm.flyer.tree, arm.flyer.jacobian(joints)
    jacobian[:3] -= tree.momentum_map(joints)[:3, tree.columns] / tree.mass
    return jacobian


def damped_step(arm: Arm, joints: Array, jacobian: Array, error: Array) -> Array:
    """Levenberg-Marquardt within the joint limits; the damping carries it through singular postures."""
    downhill = error @ jacobian
    stuck = ((joints <= arm.lower) & (downhill < 0)) | ((joints >= arm.upper) & (downhill > 0))
    jacobian = jacobian * (arm.flyer.tree.chain & ~stuck)
    gram = jacobian @ jacobian.T + (error @ error / 4 + 1e-9) * np.eye(len(error))
    return (joints + np.linalg.solve(gram, error) @ jacobian).clip(arm.lower, arm.upper)


def descend(
    arm: Arm, joints: Array, goal: HandGoal, attitude: Array | None, iterations: int = 60
) -> Job[Array]:
    """From `joints` towards a goal in the base, or in `odom` given the base's `attitude`."""
    tree = arm.flyer.tree
    if attitude is not None:
        # In the base's axes, from the centre of mass, which stays put as the base recoils.
        rotation = None if goal.rotation is None else attitude.T @ goal.rotation
        goal = HandGoal((goal.position - arm.flyer.home_centre) @ attitude, rotation)
    for iteration in range(iterations):
        momentum_map, centre, hand, jacobian = tree.survey(joints)
        if attitude is not None:
            hand[:3, 3] -= centre
            jacobian[:3] -= momentum_map[:3] / tree.mass
        error = goal.error((hand[:3, 3], hand[:3, :3]))
        if error @ error < 1e-14:
            break
        joints = damped_step(arm, joints, jacobian[: len(error), tree.columns], error)
        if iteration % 8 == 7:
            yield
    yield
    return joints
