"""Non-holonomic reorientation by direct optimisation of a spline through joint space."""

import math

import numpy as np
import pinocchio as pin

from ets7_control._model.drift import Drift, Rollout
from ets7_control._planning.joint_paths import joint_path
from ets7_control._planning.shaping import Aim, Shaped, bumps, ease, shape
from ets7_control.arm import PLANNED_SHARE, Arm, resample, row_count
from ets7_control.jobs import Job
from ets7_control.plan import STEP_S
from ets7_control.tree import Tree
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

TOLERANCE = math.radians(2e-5)
_ROUGH_TOLERANCE = math.radians(2e-3)
_INTERPOLATION_TOLERANCE = math.radians(1e-3)
"""The most that the result may depend on whether the rows are joined by lines or by cubics."""
_SPANS_A_LOOP, _ROWS_A_SPAN = 12, 4


def turn_of(tree: Tree, rows: Array) -> Job[Array]:
    """The base's rotation over `rows` joined by straight lines, with no momentum."""
    coarse = yield from Rollout(tree, rows, STEP_S, Drift()).run()
    halved = np.repeat(rows, 2, axis=0)
    fine = yield from Rollout(tree, (halved[1:] + halved[:-1]) / 2, STEP_S, Drift()).run()
    return pin.exp3(pin.log3(fine @ coarse.T) / 3) @ fine  # Richardson's extrapolation.


def reorient(arm: Arm, start: Array, goal: Array, turn: Array) -> Job[list[Array]]:
    """Legs of 4 Hz rows, each from rest to rest, that take the joints to `goal` and the base through `turn`.

    If the way is blocked or cramped, the arm first goes to a posture with room, and makes its loops there.
    """
    reason = None
    _check_axes(arm, start, turn)
    if not (yield from arm.obstacle(np.array((start, goal)), arm.clearance.floor(start, goal))):
        try:
            return (yield from _nearby(arm, start, goal, turn))
        except InfeasibleError as refusal:
            reason = refusal
    for roomy in (yield from _roomy_postures(arm, start, goal)):
        there, back = (yield from joint_path(arm, start, roomy)), (yield from joint_path(arm, roomy, goal))
        before, after = (
            (yield from turn_of(arm.flyer.tree, there)),
            (yield from turn_of(arm.flyer.tree, back)),
        )
        try:
            return [there, *(yield from _nearby(arm, roomy, roomy, before.T @ turn @ after.T)), back]
        except InfeasibleError as refusal:
            reason = reason or refusal
    raise reason or InfeasibleError("found no posture with room to turn the base in")


def _check_axes(arm: Arm, start: Array, turn: Array) -> None:
    """An arm that moves in a plane turns the base about one axis only, however it loops."""
    if arm.flyer.mount == "fixed" and np.linalg.norm(pin.log3(turn)) > _ROUGH_TOLERANCE:
        raise InfeasibleError("the base is fixed to the world, and cannot turn")
    postures = np.random.default_rng(0).uniform(*arm.around(start), (12, len(start)))
    axes, strengths, _ = np.linalg.svd(np.hstack([arm.flyer.reaction(q) * arm.free for q in postures]))
    if strengths[1] < 1e-3 * strengths[0] and np.linalg.norm(pin.log3(turn) @ axes[:, 1:]) > _ROUGH_TOLERANCE:
        axis = ", ".join(f"{round(value, 3) + 0:g}" for value in axes[:, 0])
        raise InfeasibleError(
            f"the arm has too few joints for this turn: it turns the base only about ({axis})"
        )


def _roomy_postures(arm: Arm, start: Array, goal: Array) -> Job[list[Array]]:
    """The two of a sample that are furthest from obstacles and limits, for the least detour."""
    low, high = arm.around(start, goal)
    middle, scores = (start + goal) / 2, {}
    postures = middle + np.linspace(0.2, 1, 64)[:, None] * (
        np.random.default_rng(0).uniform(low, high, (64, len(low))) - middle
    )
    for index, posture in enumerate(postures):
        wanted = 6 * arm.clearance.margins + 1e-3
        room = np.minimum(arm.clearance.gaps(posture, wanted) / wanted, 1.0)
        travel = np.minimum(np.minimum(posture - arm.lower, arm.upper - posture), 1.0)[arm.free]
        if (room > 1 / 6).all():
            scores[index] = room.min(initial=1.0) + travel.mean() - 0.1 * np.abs(posture - middle).max()
        yield
    return [postures[index] for index in sorted(scores, key=scores.__getitem__, reverse=True)[:2]]


def _nearby(arm: Arm, start: Array, goal: Array, turn: Array) -> Job[list[Array]]:
    """For a turn too large for one leg, a closed loop is repeated, and the last leg does the rest."""
    direct = arm.timed(np.array((start, goal)))
    direct_turn = yield from turn_of(arm.flyer.tree, direct)
    lacking = pin.log3(turn @ direct_turn.T)
    angle = float(np.linalg.norm(lacking))
    if angle < 10 * TOLERANCE:
        return [direct]
    repeats, failures = 0, 0
    while failures < 4:
        legs, rest, best = [], turn, None
        if repeats:
            share = pin.exp3(lacking / (repeats + 1))
            best = yield from _leg(arm, start, start, share, repeats + 1)
            if best.solved:
                row_count((repeats + 1) * len(best.rows) * STEP_S)
                legs, each = [best.rows] * repeats, (yield from turn_of(arm.flyer.tree, best.rows))
                rest = np.linalg.matrix_power(each, repeats).T @ turn
        if best is None or best.solved:
            best = yield from _leg(arm, start, goal, rest, repeats + 1)
            if best.solved:
                return [*legs, best.rows]
        asked = angle / (repeats + 1)
        managed = min(max(asked - best.miss, asked / 12), 0.8 * asked)
        repeats, failures = math.ceil(angle / (0.7 * managed)) - 1, failures + 1
        if repeats > 2000:
            break
    raise InfeasibleError(
        f"found no motion within the joint limits that turns the base the {math.degrees(angle):.3g} deg "
        "that a direct move leaves; the arm may be too light or have too few joints for this axis"
    )


def _leg(arm: Arm, start: Array, goal: Array, turn: Array, legs: int) -> Job[Shaped]:
    """Try one loop and then more. Returns 4 Hz rows if it is solved, and else the nearest miss."""
    floor = arm.clearance.floor(start, goal)
    aim = Aim(turn, Drift(), _ROUGH_TOLERANCE)
    nearest = Shaped(start[None], math.inf, False, False)
    for seed, loops in enumerate((1, 1, 2, 3)):
        spans = _SPANS_A_LOOP * loops + 2
        count = spans * _ROWS_A_SPAN + 1
        basis = bumps(count, spans)
        # A straight path is a saddle: to first order no change of it turns the base. So start from a loop.
        phase = np.linspace(0, 2 * np.pi * loops, spans - 1)[1:-1, None]
        sizes = np.random.default_rng(seed).normal(0, 0.15, (2, len(start))) * arm.free
        sizes *= np.minimum((arm.upper - arm.lower) / 3, 1.0)
        rows = start + np.outer(ease(count, spans), goal - start)
        rows += basis @ (np.sin(phase) * sizes[0] + (1 - np.cos(phase)) * sizes[1])
        rough = yield from shape(arm, rows, basis, floor, aim, iterations=45, shortening=14)
        if rough.solved:
            points = np.linalg.lstsq(_spline(count, spans), rough.rows, rcond=None)[0].astype(float)
            rough = yield from _polish(arm, points, spans, floor, aim._replace(tolerance=TOLERANCE), legs)
            if rough.solved:
                rough.rows[0], rough.rows[-1] = start, goal
                return rough
        if rough.miss < nearest.miss:
            nearest = rough
        if loops > 1 and rough.miss > 0.7 * np.linalg.norm(pin.log3(turn)) > 0.02:
            break
    return nearest


def _spline(count: int, spans: int) -> Array:
    return np.column_stack((np.ones(count), ease(count, spans), bumps(count, spans)))


def _polish(arm: Arm, points: Array, spans: int, floor: Array, aim: Aim, legs: int) -> Job[Shaped]:
    """Time the spline, and remove the error of the very rows that will be flown."""

    def sampled(count: int) -> Array:
        return _spline(count, spans) @ points

    count = 8 * spans
    for _ in range(3):
        count = max(row_count((count - 1) * STEP_S * arm.haste(sampled(count)) / PLANNED_SHARE), 4 * spans)
    by_lines = yield from Rollout(arm.flyer.tree, sampled(count), STEP_S, aim.drift).run()
    by_curve = yield from Rollout(arm.flyer.tree, sampled(2 * count - 1), STEP_S, aim.drift).run()
    doubt = 4 / 3 * legs * float(np.linalg.norm(pin.log3(by_lines @ by_curve.T)))
    count = row_count((count - 1) * STEP_S * max(1.0, math.sqrt(doubt / _INTERPOLATION_TOLERANCE)))
    rows = sampled(count)
    rule = yield from Rollout(arm.flyer.tree, rows, STEP_S, aim.drift).run()
    aim = aim._replace(attitude=rule @ (yield from turn_of(arm.flyer.tree, rows)).T @ aim.attitude)
    fine = yield from shape(arm, rows, bumps(count, spans), floor, aim, iterations=8)
    if fine.solved and (arm.haste(fine.rows) > 0.95 or (yield from arm.obstacle(fine.rows, floor))):
        return fine._replace(solved=False)
    return fine


def correct(arm: Arm, rows: Array, first: int, floor: Array, aim: Aim, iterations: int) -> Job[Shaped]:
    """Bend `rows` after the row `first` so that they end on `aim`, keeping their timing."""
    remaining = len(rows) - first
    spans = min(max(remaining // 12, 6), 40)
    basis = np.vstack((np.zeros((first, spans - 3)), bumps(remaining, spans)))
    shaped = yield from shape(arm, rows, basis, floor, aim, iterations=iterations, timed=True)
    if shaped.sound and (arm.haste(shaped.rows) > 1 or (yield from arm.obstacle(shaped.rows[first:], floor))):
        return shaped._replace(sound=False, solved=False)
    return shaped


def allow_for_drift(arm: Arm, rows: Array, attitude: Array, drift: Drift) -> Job[Array]:
    """Adapt a leg planned with no momentum to the orbit, giving it more time if it needs room."""
    floor = arm.clearance.floor(rows[0], rows[-1])
    for stretch in (1.15, 1.5, 2.2):
        count = row_count(max((len(rows) - 1) * STEP_S, 15.0) * stretch)
        slower = resample(rows, np.linspace(0, len(rows) - 1, count))
        slower = np.clip(slower, arm.lower, arm.upper)
        shaped = yield from correct(arm, slower, 0, floor, Aim(attitude, drift, _ROUGH_TOLERANCE / 4), 25)
        if shaped.solved:
            return shaped.rows
    raise InfeasibleError("the base drifts faster than the arm can turn it; let the wheels settle it first")
