"""A joint move that ends with the hand on a goal, allowing for the base's turn on the way."""

import numpy as np
import pinocchio as pin

from ets7_control._model.drift import Drift, Rollout
from ets7_control._planning.inverse_kinematics import HandGoal, damped_step, descend, floating_jacobian
from ets7_control._planning.joint_paths import joint_path
from ets7_control.arm import Arm
from ets7_control.jobs import Job
from ets7_control.plan import STEP_S, joined
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_SEEDS, _ENOUGH_BLOCKED, _MOST_SEARCHES, _MOST_LEGS = 60, 8, 3, 4
_ROWS = np.linspace(0.0, 1.0, 33)
_ARRIVED = 1e-4


def reach(arm: Arm, start: Array, goal: HandGoal, attitude: Array | None) -> Job[Array]:
    """4 Hz rows. The goal is in the base, or in `odom` if the base drifts from `attitude`.

    A posture that the joints can go to straight is preferred to one that needs a detour.
    """
    random, (low, high) = np.random.default_rng(0), arm.around(start)
    misses, blocked, reasons = [], [], []
    for attempt in range(_SEEDS):
        spread = arm.flyer.tree.chain * min(attempt / 8, 1.0)
        seed = start + spread * (random.uniform(low, high) - start)
        end, error = yield from straight_end(arm, start, seed, goal, attitude)
        if np.linalg.norm(error) > _ARRIVED:
            misses.append(error)
            continue
        try:
            floor = arm.clearance.floor(start, arm.posture(end, "goal", ours=True))
        except InfeasibleError as refusal:
            reasons.append(str(refusal))
            continue
        if not (yield from arm.obstacle(np.array((start, end)), floor)):
            return (yield from _by_legs(arm, start, end, goal, attitude))
        blocked.append(end)
        if len(blocked) == _ENOUGH_BLOCKED:
            break
    for _ in range(_MOST_SEARCHES):
        if not blocked:
            break
        end = min(blocked, key=lambda posture: float(np.abs(posture - start).sum()))
        blocked = [other for other in blocked if np.abs(other - end).max() > 0.1]
        try:
            return (yield from _by_legs(arm, start, end, goal, attitude))
        except InfeasibleError as refusal:
            reasons.insert(0, str(refusal))
    if reasons:
        raise InfeasibleError(reasons[0])
    nearest = min(misses, key=lambda error: float(error @ error))
    turn = f" and {np.degrees(np.linalg.norm(nearest[3:])):.1f} deg" * (goal.rotation is not None)
    raise InfeasibleError(
        "the goal is out of reach: the nearest posture found leaves the hand "
        f"{np.linalg.norm(nearest[:3]):.4f} m{turn} from it"
    )


def straight_end(
    arm: Arm, start: Array, seed: Array, goal: HandGoal, attitude: Array | None
) -> Job[tuple[Array, Array]]:
    """The end of a straight joint move, and its error. The move turns the base, which shifts the hand."""
    flyer, tree = arm.flyer, arm.flyer.tree
    joints = yield from descend(arm, seed, goal, attitude)
    nearer = joints - 2 * np.pi * np.round((joints - start) / (2 * np.pi))
    joints = np.where(~tree.slides & (arm.lower <= nearer) & (nearer <= arm.upper), nearer, joints)
    if attitude is None:
        return joints, goal.error(flyer.hand_pose(joints))
    sizes: list[float] = []
    while True:
        rollout = Rollout(tree, start + np.outer(_ROWS, joints - start), STEP_S, Drift(attitude))
        final = yield from rollout.run()
        pose = flyer.hand_pose(joints, final)
        error = goal.error(pose)
        sizes.append(float(np.linalg.norm(error)))
        if sizes[-1] < _ARRIVED / 100 or (len(sizes) > 4 and sizes[-1] > 0.7 * sizes[-5]):
            return joints, error
        turn = np.tensordot(_ROWS, (yield from rollout.sensitivity()), 1)
        jacobian = (final @ floating_jacobian(arm, joints).reshape(2, 3, -1)).reshape(6, -1)
        jacobian += np.vstack((pin.skew(flyer.home_centre - pose[0]) @ turn, turn))
        joints = damped_step(arm, joints, jacobian[: len(error)], error)


def _by_legs(arm: Arm, start: Array, end: Array, goal: HandGoal, attitude: Array | None) -> Job[Array]:
    """A detour turns the base otherwise than the straight move, so further legs make up for it."""
    legs = []
    for _ in range(_MOST_LEGS):
        legs.append((yield from joint_path(arm, start, arm.posture(end, "goal", ours=True))))
        if attitude is not None:
            attitude = yield from Rollout(arm.flyer.tree, legs[-1], STEP_S, Drift(attitude)).run()
        if np.linalg.norm(goal.error(arm.flyer.hand_pose(end, attitude))) < 2 * _ARRIVED:
            return joined(legs)
        start, (end, _) = end, (yield from straight_end(arm, end, end, goal, attitude))
    raise InfeasibleError("the way round turns the base so far that the goal is out of reach")
