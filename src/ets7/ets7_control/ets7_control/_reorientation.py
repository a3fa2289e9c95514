"""Non-holonomic reorientation by direct optimisation of a spline through joint space."""

import math
from dataclasses import replace

import numpy as np

from ets7_control import _rotations as rotations
from ets7_control._arm import PLANNED_SHARE, Arm, resample, row_count
from ets7_control._drift import Drift, Rollout
from ets7_control._jobs import Job
from ets7_control._point_to_point import joint_path
from ets7_control._shaping import Aim, Shaped, bumps, ease, shape
from ets7_control.plan import STEP_S
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

TOLERANCE = math.radians(2e-5)
_ROUGH_TOLERANCE = math.radians(2e-3)
_INTERPOLATION_TOLERANCE = math.radians(1e-3)
"""The most that the result may depend on whether the rows are joined by lines or by cubics."""
_SPANS_A_LOOP, _ROWS_A_SPAN = 12, 4


def turn_of(arm: Arm, rows: Array) -> Job[Array]:
    """The base's rotation over `rows` joined by straight lines, with no momentum."""
    coarse = yield from Rollout(arm.flyer, rows, STEP_S, Drift()).run()
    halved = np.repeat(rows, 2, axis=0)
    fine = yield from Rollout(arm.flyer, (halved[1:] + halved[:-1]) / 2, STEP_S, Drift()).run()
    return rotations.exp(rotations.log(fine @ coarse.T) / 3) @ fine  # Richardson's extrapolation.


def reorient(arm: Arm, start: Array, goal: Array, turn: Array) -> Job[list[Array]]:
    """Legs of 4 Hz rows, each from rest to rest, that take the joints to `goal` and the base through `turn`.

    A turn too large for one leg is shared out: one closed loop is repeated, and the last leg does the rest.
    """
    direct = yield from joint_path(arm, start, goal)
    direct_turn = yield from turn_of(arm, direct)
    lacking = rotations.log(turn @ direct_turn.T)
    angle = float(np.linalg.norm(lacking))
    if angle < 10 * TOLERANCE:
        return [direct]
    repeats, failures = 0, 0
    while failures < 4:
        legs, rest, best = [], turn, None
        if repeats:
            share = rotations.exp(lacking / (repeats + 1))
            best = yield from _leg(arm, start, start, share, repeats + 1)
            if best.solved:
                row_count((repeats + 1) * len(best.rows) * STEP_S)
                legs = [best.rows] * repeats
                rest = np.linalg.matrix_power((yield from turn_of(arm, best.rows)), repeats).T @ turn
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
            spline = np.column_stack((np.ones(count), ease(count, spans), basis))
            points = np.linalg.lstsq(spline, rough.rows, rcond=None)[0].astype(float)
            rough = yield from _polish(arm, points, spans, floor, replace(aim, tolerance=TOLERANCE), legs)
            if rough.solved:
                rough.rows[0], rough.rows[-1] = start, goal
                return rough
        if rough.miss < nearest.miss:
            nearest = rough
        if loops > 1 and rough.miss > 0.7 * np.linalg.norm(rotations.log(turn)) > 0.02:
            break
    return nearest


def _polish(arm: Arm, points: Array, spans: int, floor: Array, aim: Aim, legs: int) -> Job[Shaped]:
    """Time the spline, and remove the error of the very rows that will be flown."""

    def sampled(count: int) -> Array:
        return np.column_stack((np.ones(count), ease(count, spans), bumps(count, spans))) @ points

    count = 8 * spans
    for _ in range(3):
        count = max(row_count((count - 1) * STEP_S * arm.haste(sampled(count)) / PLANNED_SHARE), 4 * spans)
    by_lines = yield from Rollout(arm.flyer, sampled(count), STEP_S, aim.drift).run()
    by_curve = yield from Rollout(arm.flyer, sampled(2 * count - 1), STEP_S, aim.drift).run()
    doubt = 4 / 3 * legs * float(np.linalg.norm(rotations.log(by_lines @ by_curve.T)))
    count = row_count((count - 1) * STEP_S * max(1.0, math.sqrt(doubt / _INTERPOLATION_TOLERANCE)))
    rows = sampled(count)
    rule = yield from Rollout(arm.flyer, rows, STEP_S, aim.drift).run()
    aim = replace(aim, attitude=rule @ (yield from turn_of(arm, rows)).T @ aim.attitude)
    fine = yield from shape(arm, rows, bumps(count, spans), floor, aim, iterations=8)
    if fine.solved and (arm.haste(fine.rows) > 0.95 or (yield from arm.obstacle(fine.rows, floor))):
        return replace(fine, solved=False)
    return fine


def correct(arm: Arm, rows: Array, first: int, floor: Array, aim: Aim, iterations: int) -> Job[Shaped]:
    """Bend `rows` after the row `first` so that they end on `aim`, keeping their timing."""
    remaining = len(rows) - first
    spans = min(max(remaining // 12, 6), 40)
    basis = np.vstack((np.zeros((first, spans - 3)), bumps(remaining, spans)))
    shaped = yield from shape(arm, rows, basis, floor, aim, iterations=iterations, timed=True)
    if shaped.sound and (arm.haste(shaped.rows) > 1 or (yield from arm.obstacle(shaped.rows[first:], floor))):
        return replace(shaped, sound=False, solved=False)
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
