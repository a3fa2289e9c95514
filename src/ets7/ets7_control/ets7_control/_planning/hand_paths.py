"""Paths along which the hand is steered: straight lines (eq. 7), and reactionless moves (eqs. 4 and 5)."""

import math
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from ets7_control._model.drift import Drift, Rollout
from ets7_control._planning.inverse_kinematics import HandGoal
from ets7_control._planning.point_to_point import reach
from ets7_control.arm import Arm
from ets7_control.jobs import Job
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S, joined
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_STRAY_M = 0.02
"""The hand may always leave its line by this much, so that short moves and turns are possible."""
_LARGEST_STEP = 0.15
"""A joint that must move further than this for a few millimetres of the hand is at a singular posture."""
Rule = Callable[[Array, Array, Array, Array], tuple[Array, Array]]
"""From the hand's Jacobian, the base's reaction, the hand's error and its rotation: a joint step and the
part of the error that counts."""


def _prioritised(hard: Array, wanted: Array, soft: Array, liked: Array, damping: float) -> Array:
    """The least step with hard @ step = wanted, using what freedom is left for soft @ step = liked."""
    inverse = hard.T @ np.linalg.inv(hard @ hard.T + 1e-8 * np.eye(len(hard)))
    step, spare = inverse @ wanted, np.eye(hard.shape[1]) - inverse @ hard
    reachable = soft @ spare
    gram = reachable @ reachable.T + damping**2 * np.eye(len(soft))
    return step + spare @ reachable.T @ np.linalg.solve(gram, liked - soft @ step)


def line(arm: Arm, params: Ets7Params, start: Array, goal: HandGoal, attitude: Array | None) -> Job[Array]:
    """4 Hz rows that carry the hand straight to a pose: in the base, or in `odom` given its `attitude`."""

    def rule(jacobian: Array, _: Array, error: Array, __: Array) -> tuple[Array, Array]:
        jacobian = jacobian[: len(error)] * arm.flyer.tree.chain
        return jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + 1e-8 * np.eye(len(error)), error), error

    try:
        return (yield from _steer(arm, params, start, goal, attitude, rule))
    except InfeasibleError:
        first = arm.flyer.hand_pose(start, attitude)
        whole = goal.error(first)
        if np.linalg.svd(arm.flyer.jacobian(start)[: len(whole)])[1][-1] > 1e-3:
            raise
    # No joint rates lead out of a singular posture, such as a stretched arm's, but a short joint move does.
    part = whole * _STRAY_M / max(float(np.linalg.norm(whole)), _STRAY_M)
    out = yield from reach(arm, start, _moved(first, part), attitude)
    attitudes: list[Array | None] = [None] * len(out)
    if attitude is not None:
        rollout = Rollout(arm.flyer.tree, out, STEP_S, Drift(attitude))
        attitude, attitudes = (yield from rollout.run()), list(rollout.attitudes)
    strays_m = [math.dist(pose[0], first[0]) for pose in map(arm.flyer.hand_pose, out, attitudes)]
    if max(strays_m) > 1.5 * _STRAY_M:
        raise InfeasibleError("the arm starts in a singular posture, and cannot leave it along the line")
    return joined([out, (yield from _steer(arm, params, out[-1], goal, attitude, rule))])


def _moved(pose: tuple[Array, Array], error: Array) -> HandGoal:
    return HandGoal(pose[0] + error[:3], pin.exp3(error[3:]) @ pose[1] if len(error) > 3 else None)


def reactionless(arm: Arm, params: Ets7Params, start: Array, goal: HandGoal, attitude: Array) -> Job[Array]:
    """4 Hz rows towards a pose in `odom`, keeping of it what `params.reactionless_keeps` says.

    Unless it keeps `position`, the hand covers the whole distance along the line, but may leave it sideways.
    """
    keeps, position = params.reactionless_keeps, goal.position
    shift = position - arm.flyer.hand_pose(start, attitude)[0]
    length = float(np.linalg.norm(shift))
    along = shift[None] / length if length > 1e-4 else np.zeros((0, 3))
    # In these units a joint of the arm turns the base by about one, whatever their masses.
    unit = 1 / max(float(np.linalg.norm(arm.flyer.reaction(start), 2)), 1e-12)

    def rule(jacobian: Array, reaction: Array, error: Array, hand: Array) -> tuple[Array, Array]:
        shifts = np.eye(3) if keeps == "position" else along
        turns = {"attitude": np.eye(3), "pointing": hand.T[1:], "position": np.zeros((0, 3))}[keeps]
        kept = np.vstack((np.pad(shifts, ((0, 0), (0, 3))), np.pad(turns, ((0, 0), (3, 0)))))
        if keeps == "attitude":
            step = _prioritised(kept @ jacobian, kept @ error, unit * reaction, np.zeros(3), 1e-3)
            if len(step) > len(kept) + 3:
                # With joints to spare, such as a second arm's, also stay on the line.
                hard = np.vstack((kept @ jacobian, unit * reaction))
                step = _prioritised(hard, hard @ step, jacobian[:3], error[:3], 0.1)
        else:
            hard = np.vstack((kept @ jacobian, unit * reaction))
            step = _prioritised(hard, np.append(kept @ error, np.zeros(3)), jacobian, 0 * error, 0.3)
            if np.linalg.norm(unit * reaction @ step) > 1e-6:
                return step, np.full(1, np.inf)
        return step, kept @ error

    try:
        rows = yield from _steer(arm, params, start, goal, attitude, rule)
        some = rows[np.linspace(0, len(rows) - 1, 20).astype(int)]
        aside = np.array([arm.flyer.hand_pose(row, attitude)[0] for row in some]) - position
        stray_m = float(np.linalg.norm(aside - aside @ along.T @ along, axis=1).max())
        if stray_m > max(length * params.reactionless_stray_percent / 100, _STRAY_M):
            raise InfeasibleError(
                f"it would stray {stray_m:.3f} m from the line; move in another direction, or raise "
                "reactionless_stray_percent"
            )
    except InfeasibleError as refusal:
        raise InfeasibleError(f"no reactionless path keeps the hand's {keeps}: {refusal}") from None
    return rows


def _steer(
    arm: Arm, params: Ets7Params, start: Array, goal: HandGoal, attitude: Array | None, rule: Rule
) -> Job[Array]:
    """Integrate `rule` by the midpoint method, aiming each step at the next pose on the line."""
    flyer = arm.flyer
    first = flyer.hand_pose(start, attitude)
    whole = goal.error(first)
    length, angle = float(np.linalg.norm(whole[:3])), float(np.linalg.norm(whole[3:]))
    if length > 2 * arm.reach_m:
        raise InfeasibleError(f"the goal is out of reach, {length:.3g} m from the hand")
    count = min(max(math.ceil(max(length / 0.004, angle / 0.01)), 16), 600)

    def step_from(joints: Array, base: Array | None, error: Array) -> tuple[Array, Array, Array]:
        hand = flyer.hand_pose(joints, base)[1]
        if base is None:
            return *rule(flyer.jacobian(joints), np.zeros(0), error, hand), np.zeros(3)
        reaction = flyer.reaction(joints)
        jacobian = (base @ flyer.generalized_jacobian(joints).reshape(2, 3, -1)).reshape(6, -1)
        step, counted = rule(jacobian, reaction, error, hand)
        return step, counted, reaction @ step

    def turned(base: Array | None, turn: Array) -> Array | None:
        return None if base is None else base @ pin.exp3(turn)

    path, base = [start], attitude
    for index in range(1, count + 1):
        aim = _moved(first, whole * index / count)
        joints = path[-1]
        error = aim.error(flyer.hand_pose(joints, base))
        step, _, turn = step_from(joints, base, error)
        step, _, turn = step_from(joints + step / 2, turned(base, turn / 2), error)
        joints, base = joints + step, turned(base, turn)
        left = step_from(joints, base, aim.error(flyer.hand_pose(joints, base)))[1]
        if not (np.abs(step).max() < _LARGEST_STEP and np.linalg.norm(left) < 1e-4):
            raise InfeasibleError(
                f"the arm meets a singular posture or the end of its reach "
                f"{(index - 1) / count:.0%} of the way"
            )
        path.append(joints)
        if index % 3 == 0:
            yield
    least_s = max(length / params.hand_speed_mps, angle / params.hand_turn_radps)
    rows = arm.timed(np.array(path), least_s)
    end = arm.posture(rows[-1].clip(arm.lower, arm.upper), "goal", ours=True)
    if obstacle := (yield from arm.obstacle(rows, arm.clearance.floor(start, end))):
        raise InfeasibleError(obstacle)
    return np.clip(rows, arm.lower, arm.upper)
