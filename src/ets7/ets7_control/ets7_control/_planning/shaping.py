"""Bends a joint path until the base ends at a wanted attitude, within the limits and clear of obstacles.

Each iteration is a Gauss-Newton step: the smoothest change of the path that meets the linearised
constraints. SciPy's optimisers cannot be paused between iterations, which a node needs.
"""

from typing import Any, NamedTuple

import daqp
import numpy as np
import pinocchio as pin

from ets7_control._model.drift import Drift, Rollout
from ets7_control.arm import Arm
from ets7_control.jobs import Job
from ets7_control.plan import STEP_S
from fieldbots_core.geometry import Array

_TRUST = 0.35
"""The largest change of any joint in one iteration."""
_JOINT_MARGIN, _EXTRA_GAP = 0.03, 0.4
"""Kept beyond the limits, so that the path between the watched rows is sound: in rad, and in margins."""
_NOTICED_M, _MOST_PAIRS = 0.25, 3
_EQUAL, _SOFT = 5, 8
"""DAQP's marks for an equality, and for a constraint that may be missed."""
_SPEED_SHARE = 0.9


class Aim(NamedTuple):
    """End at the rotation `attitude`, to within `tolerance` rad, starting from `drift`."""

    attitude: Array
    drift: Drift
    tolerance: float


class Shaped(NamedTuple):
    """The last path tried, and the angle by which it misses. It is `sound` if it keeps the limits."""

    rows: Array
    miss: float
    sound: bool
    solved: bool


def _splines(count: int, spans: int, knots: Any) -> Array:
    distance = np.abs(np.linspace(0, spans, count)[:, None] - knots)
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


def bumps(count: int, spans: int) -> Array:
    """Cubic B-splines over `count` rows, one a column, that leave both ends and their rates alone."""
    return _splines(count, spans, np.arange(2, spans - 1))


def ease(count: int, spans: int) -> Array:
    """From 0 to 1 and from rest to rest, as a spline on the knots of `bumps`."""
    knots = np.arange(-1, spans + 2)
    return _splines(count, spans, knots) @ np.clip((knots - 1) / (spans - 2), 0, 1)


def _least_change(wish: Array, equal: Array, value: Array, above: Array, bound: Array) -> Array:
    """The x nearest `wish` with equal @ x = value and, as a stiff penalty, above @ x >= bound."""
    lengths = np.maximum(np.linalg.norm(above, axis=1), 1e-9)
    left, strengths, right = np.linalg.svd(equal, full_matrices=False)
    able = strengths > 3e-5 * strengths[0] + 1e-15
    exact = (value @ left)[able] / strengths[able]
    change, _, solved, _ = daqp.solve(
        np.eye(len(wish)),
        -wish,
        np.vstack((right[able], above / lengths[:, None])),
        np.append(exact, np.full(len(bound), 1e30)),
        np.append(exact, bound / lengths),
        np.repeat((_EQUAL, _SOFT), (len(exact), len(bound))).astype(np.intc),
        rho_soft=1e-3,
        primal_tol=1e-9,
    )
    return change if solved > 0 else 0 * wish


def _tightest(arm: Arm, rows: Array, floor: Array) -> Job[tuple[Any, Array, Array, Array]]:
    """For the nearest few pairs at each row: the row, the gap above `floor`, its gradient, and the margin."""
    found = []
    for row, posture in enumerate(rows):
        pairs, gaps, gradients = arm.clearance.near(posture, floor + _NOTICED_M)
        spare = gaps - floor[pairs]
        few = spare.argsort()[:_MOST_PAIRS]
        found.append((np.full(len(few), row), spare[few], gradients[few], arm.clearance.margins[pairs[few]]))
        if row % 8 == 7:
            yield
    at, spare, gradients, margins = (np.concatenate(part) for part in zip(*found, strict=True))
    return at, spare, gradients, margins


def shape(
    arm: Arm,
    rows: Array,
    basis: Array,
    floor: Array,
    aim: Aim,
    *,
    iterations: int,
    shortening: int = 0,
    timed: bool = False,
) -> Job[Shaped]:
    """Add multiples of the columns of `basis` to each joint's `rows`.

    Args:
        floor: The gap that each pair of shapes keeps.
        shortening: For this many iterations, also pull the path shorter.
        timed: The rows are `STEP_S` apart, and must keep the speed limits.
    """
    count, joints = rows.shape
    stiffness = (count / (basis.shape[1] + 3)) ** 2

    def roughness(a: Array, b: Array) -> Array:
        first = np.diff(a, axis=0).T @ np.diff(b, axis=0)
        return first + stiffness * np.diff(a, 2, axis=0).T @ np.diff(b, 2, axis=0)

    # In these units the length of a change is its roughness, and fast joints do more of the work.
    basis = basis @ np.linalg.inv(np.linalg.cholesky(roughness(basis, basis))).T
    units = arm.speed / arm.speed.max()
    scale = units * arm.free
    watched = np.flatnonzero(np.abs(basis).max(axis=1) > 1e-9)
    watched = watched[:: max(1, len(watched) // (4 * basis.shape[1]))]
    # The ends may lie on a limit, so the margins grow from nothing there.
    inward = np.minimum(np.minimum(watched, count - 1 - watched) ** 3 / (8 * stiffness**1.5), 1.0)
    misses: list[float] = []
    for iteration in range(iterations + 1):
        rollout = Rollout(arm.flyer.tree, rows, STEP_S, aim.drift)
        error = pin.log3(aim.attitude @ (yield from rollout.run()).T)
        misses.append(float(np.linalg.norm(error)))
        at, gaps, normals, margins = yield from _tightest(arm, rows[watched], floor)
        # Each constraint is (how the basis moves it, its gradient in the joints, what it has to spare).
        limits = [(basis[watched[at]], normals, gaps - _EXTRA_GAP * margins * inward[at])]
        sound = bool((gaps > -5e-4).all() and ((rows >= arm.lower - 1e-9) & (rows <= arm.upper + 1e-9)).all())
        for sign, room in ((1.0, rows - arm.lower), (-1.0, arm.upper - rows)):
            spare = room[watched] - _JOINT_MARGIN * inward[:, None]
            row, joint = np.nonzero((spare < _TRUST) & arm.free)
            limits.append((basis[watched[row]], sign * np.eye(joints)[joint], spare[row, joint]))
        if timed:
            moves, top = np.diff(rows, axis=0), arm.speed * STEP_S
            sound &= bool((np.abs(moves) <= 0.97 * top).all())
            row, joint = np.nonzero(np.abs(moves[watched]) > 0.5 * top)
            move = moves[watched[row], joint]
            against = -np.sign(move)[:, None] * np.eye(joints)[joint]
            limits.append(
                (np.diff(basis, axis=0)[watched[row]], against, _SPEED_SHARE * top[joint] - abs(move))
            )
        solved = sound and misses[-1] <= aim.tolerance
        stalled = iteration > shortening + 6 and misses[-1] > 0.8 * misses[-6] > aim.tolerance
        if (solved and iteration >= shortening) or stalled or iteration == iterations:
            break

        weights, gradients, spare = (np.concatenate(part) for part in zip(*limits, strict=True))
        above = (weights[:, :, None] * (gradients * scale)[:, None, :]).reshape(
            len(spare), basis.shape[1] * joints
        )
        equal = np.einsum("rk,raj->akj", basis, (yield from rollout.sensitivity()) * scale).reshape(3, -1)
        alone = np.linalg.lstsq(equal, error, rcond=3e-5)[0].reshape(-1, joints)
        error = error * min(1.0, _TRUST / (np.abs(basis @ alone * scale).max() + 1e-12))
        pull = 0.3 * (iteration < shortening)
        wish = -pull * (roughness(basis, rows) / units * arm.free).ravel()
        change = basis @ _least_change(wish, equal, error, above, -spare).reshape(-1, joints) * scale
        rows = rows + change * min(1.0, _TRUST / (np.abs(change).max() + 1e-12))
        yield
    return Shaped(rows, misses[-1], sound, solved)
