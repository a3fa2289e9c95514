"""Bends a joint path until the base ends at a wanted attitude, within the limits and clear of the body.

Each iteration is a Gauss-Newton step: the smoothest change of the path that meets the linearised
constraints. SciPy's optimisers cannot be paused between iterations, which a node needs.
"""

from dataclasses import dataclass

import numpy as np

from ets7_control import _rotations as rotations
from ets7_control._arm import Arm
from ets7_control._drift import Drift, Rollout
from ets7_control._jobs import Job, chunks
from ets7_control.plan import STEP_S
from fieldbots_core.geometry import Array

_TRUST = 0.35
"""The largest change of any joint in one iteration."""
_JOINT_MARGIN, _BODY_MARGIN_M = 0.03, 0.02
_SPEED_SHARE = 0.9


@dataclass(frozen=True)
class Aim:
    """End at the rotation `attitude`, to within `tolerance` rad, starting from `drift`."""

    attitude: Array
    drift: Drift
    tolerance: float
    step_s: float = STEP_S


@dataclass(frozen=True)
class Shaped:
    """The last path tried, and the angle by which it misses. It is `sound` if it keeps the limits."""

    rows: Array
    miss: float
    sound: bool
    solved: bool


def bumps(count: int, spans: int) -> Array:
    """Cubic B-splines over `count` rows, one a column, that leave both ends and their rates alone."""
    distance = np.abs(np.linspace(0, spans, count)[:, None] - np.arange(2, spans - 1))
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


def ease(count: int, spans: int) -> Array:
    """From 0 to 1 and from rest to rest, as a spline on the knots of `bumps`."""
    knots = np.arange(-1, spans + 2)
    distance = np.abs(np.linspace(0, spans, count)[:, None] - knots)
    weights = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    return weights @ np.clip((knots - 1) / (spans - 2), 0, 1)


def _least_change(wish: Array, equal: Array, value: Array, above: Array, bound: Array) -> Array:
    """The x nearest `wish` with equal @ x = value and, as a stiff penalty, above @ x >= bound."""
    lengths = np.maximum(np.linalg.norm(above, axis=1), 1e-9)
    above, bound = above / lengths[:, None], bound / lengths
    active = np.zeros(len(bound), dtype=bool)
    for _ in range(10):
        rows = np.vstack((equal, above[active]))
        gram = rows @ rows.T
        softness = np.full(len(rows), 1e-3)
        softness[: len(equal)] = 1e-9 * np.trace(gram[: len(equal), : len(equal)]) + 1e-30
        wanted = np.concatenate((value, bound[active]))
        change = wish + rows.T @ np.linalg.solve(gram + np.diag(softness), wanted - rows @ wish)
        violated = above @ change < bound
        if (violated == active).all():
            break
        active = violated
    return change


def shape(
    arm: Arm,
    rows: Array,
    basis: Array,
    floor: Array,
    aim: Aim | None,
    *,
    iterations: int,
    shortening: int = 0,
    timed: bool = False,
) -> Job[Shaped]:
    """Add multiples of the columns of `basis` to each joint's `rows`.

    Args:
        floor: The gap that each ball keeps from the body.
        shortening: For this many iterations, also pull the path shorter.
        timed: The rows are `aim.step_s` apart, and must keep the speed limits.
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
        error = np.zeros(0)
        if aim is not None:
            rollout = Rollout(arm.flyer, rows, aim.step_s, aim.drift)
            error = rotations.log(aim.attitude @ (yield from rollout.run()).T)
        misses.append(float(np.linalg.norm(error)))
        parts = []
        for chunk in chunks(len(watched)):
            parts.append(arm.clearance.tightest(rows[watched[chunk]], floor))
            yield
        gaps, normals = (np.concatenate(part) for part in zip(*parts, strict=True))
        # Each constraint is (how the basis moves it, its gradient in the joints, what it has to spare).
        limits = [(basis[watched], normals, gaps - _BODY_MARGIN_M * inward)]
        sound = gaps.min() > -5e-4 and bool(((rows >= arm.lower - 1e-9) & (rows <= arm.upper + 1e-9)).all())
        for sign, room in ((1.0, rows - arm.lower), (-1.0, arm.upper - rows)):
            spare = room[watched] - _JOINT_MARGIN * inward[:, None]
            row, joint = np.nonzero((spare < _TRUST) & arm.free)
            limits.append((basis[watched[row]], sign * np.eye(joints)[joint], spare[row, joint]))
        if timed and aim is not None:
            moves, top = np.diff(rows, axis=0), arm.speed * aim.step_s
            sound &= bool((np.abs(moves) <= 0.97 * top).all())
            row, joint = np.nonzero(np.abs(moves[watched]) > 0.5 * top)
            move = moves[watched[row], joint]
            against = -np.sign(move)[:, None] * np.eye(joints)[joint]
            limits.append(
                (np.diff(basis, axis=0)[watched[row]], against, _SPEED_SHARE * top[joint] - abs(move))
            )
        solved = sound and (aim is None or misses[-1] <= aim.tolerance)
        stalled = (
            aim is not None and iteration > shortening + 6 and misses[-1] > 0.8 * misses[-6] > aim.tolerance
        )
        if (solved and iteration >= shortening) or stalled or iteration == iterations:
            break

        weights, gradients, spare = (np.concatenate(part) for part in zip(*limits, strict=True))
        above = (weights[:, :, None] * (gradients * scale)[:, None, :]).reshape(len(spare), -1)
        equal = np.zeros((0, above.shape[1]))
        if aim is not None:
            equal = np.einsum("rk,raj->akj", basis, (yield from rollout.sensitivity()) * scale).reshape(3, -1)
            alone = _least_change(np.zeros(equal.shape[1]), equal, error, above[:0], spare[:0])
            error = error * min(
                1.0, _TRUST / (np.abs(basis @ alone.reshape(-1, joints) * scale).max() + 1e-12)
            )
        pull = 0.3 * (iteration < shortening)
        wish = -pull * (roughness(basis, rows) / units * arm.free).ravel()
        change = basis @ _least_change(wish, equal, error, above, -spare).reshape(-1, joints) * scale
        rows = rows + change * min(1.0, _TRUST / (np.abs(change).max() + 1e-12))
        yield
    return Shaped(rows, misses[-1], sound, solved)
