"""A joint move that ends with the hand on a goal, allowing for the base's turn on the way."""

import numpy as np

from ets7_control._jobs import Job
from ets7_control._model.drift import Drift, Rollout
from ets7_control._planning.arm import Arm
from ets7_control._planning.inverse_kinematics import HandGoal, descend
from ets7_control._planning.joint_paths import joint_path
from ets7_control.plan import STEP_S, joined
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_SEEDS, _MOST_SEARCHES = 60, 3


def reach(arm: Arm, start: Array, goal: HandGoal, attitude: Array | None) -> Job[Array]:
    """4 Hz rows. The goal is in the base, or in `odom` if the base drifts from `attitude`."""
    flyer, random, (low, high) = arm.flyer, np.random.default_rng(0), arm.around(start)
    misses, reason, searches = [], "", 0
    for attempt in range(_SEEDS):
        spread = flyer.tree.chain * min(attempt / 8, 1.0)
        seed = start + spread * (random.uniform(low, high) - start)
        joints, error = yield from _straight_end(arm, start, seed, goal, attitude)
        if np.linalg.norm(error) > 1e-4:
            misses.append(error)
            continue
        try:
            arm.posture(joints, "goal", ours=True)
            searches += 1
            return (yield from _by_any_path(arm, start, joints, goal, attitude))
        except InfeasibleError as refusal:
            reason = reason or str(refusal)
        if searches == _MOST_SEARCHES:
            break
    if not reason:
        nearest = min(misses, key=lambda error: float(error @ error))
        turn = f" and {np.degrees(np.linalg.norm(nearest[3:])):.1f} deg" * (goal.rotation is not None)
        reason = (
            "the goal is out of reach: the nearest posture found leaves the hand "
            f"{np.linalg.norm(nearest[:3]):.3f} m{turn} from it"
        )
    raise InfeasibleError(reason)


def _straight_end(
    arm: Arm, start: Array, joints: Array, goal: HandGoal, attitude: Array | None
) -> Job[tuple[Array, Array]]:
    """The end of a straight joint move, and its error. The move turns the base, which shifts the goal."""
    final = attitude
    for _ in range(12):
        joints = yield from descend(arm, joints, goal, final)
        if attitude is None or final is None:
            break
        rollout = Rollout(arm.flyer.tree, np.linspace(start, joints, 33), STEP_S, Drift(attitude))
        before, final = final, (yield from rollout.run())
        if np.abs(final - before).max() < 1e-6:
            break
        if np.linalg.norm(goal.error(arm.flyer.hand_pose(joints, before))) > 0.2:
            break
    return joints, goal.error(arm.flyer.hand_pose(joints, final))


def _by_any_path(arm: Arm, start: Array, joints: Array, goal: HandGoal, attitude: Array | None) -> Job[Array]:
    """A detour turns the base differently, so a short last leg makes up for it."""
    rows = yield from joint_path(arm, start, joints)
    if attitude is None:
        return rows
    final = yield from Rollout(arm.flyer.tree, rows, STEP_S, Drift(attitude)).run()
    if np.linalg.norm(goal.error(arm.flyer.hand_pose(joints, final))) < 2e-4:
        return rows
    end, error = yield from _straight_end(arm, joints, joints, goal, final)
    leg = np.array((joints, arm.posture(end, "goal", ours=True)))
    if np.linalg.norm(error) > 1e-4 or (yield from arm.obstacle(leg, arm.clearance.floor(*leg))):
        raise InfeasibleError("the way round turns the base so far that the goal is out of reach")
    return joined([rows, arm.timed(leg)])
