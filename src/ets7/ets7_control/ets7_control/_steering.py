"""How a control step turns wanted motion into joint commands, compiled."""

import math
from typing import Any

import numpy as np

from ets7_control._estimation import DRIFT, HAND
from ets7_control._tuples import between, plus, put, quaternion, turned, vector
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import dot

LOWER, UPPER, SPEED = range(3)
COAST_S, BRAKE_S = 0.1, 0.25
"""Each command runs on for COAST_S past the next step, so that a late message is not felt, and then stops."""


@kernel
def advance(motion: Array, limits: Array, dt_s: float, configuration: Array, columns: Any) -> None:
    """`motion` has rows: the reference, its rate, the wanted rate, the measured joints and their rates."""
    for j in range(len(columns)):
        motion[0, j] = min(max(motion[0, j] + motion[1, j] * dt_s, limits[LOWER, j]), limits[UPPER, j])
        motion[2, j] = 0.0
        configuration[columns[j] + 1] = motion[0, j]


@kernel
def _interpolate(table: Array, at: float, out: Array) -> None:
    """A Catmull-Rom cubic through rows that start and end at rest."""
    last = len(table) - 1
    at = min(max(at, 0.0), last)
    row = min(int(at), last - 1)
    u = at - row
    for j in range(table.shape[1]):
        chord = table[row + 1, j] - table[row, j]
        leaving = (table[row + 1, j] - table[row - 1, j]) / 2 if row > 0 else 0.0
        arriving = (table[row + 2, j] - table[row, j]) / 2 if row + 1 < last else 0.0
        out[j] = table[row, j] + u * (
            chord + (1 - u) * ((1 - u) * (leaving - chord) - u * (arriving - chord))
        )


@kernel
def track(
    table: Array, at: float, ahead: float, period_s: float, gain: float, motion: Array, goal: Array
) -> None:
    """Want the joint rates that follow `table`. If it has the hand's pose after the joints, fill `goal`."""
    count = motion.shape[1]
    now, then = np.empty(table.shape[1]), np.empty(table.shape[1])
    _interpolate(table, at, now)
    _interpolate(table, ahead, then)
    for j in range(count):
        motion[2, j] = (then[j] - now[j]) / period_s + gain * (now[j] - motion[0, j])
    if table.shape[1] > count:
        position, attitude = vector(now, count), quaternion(now, count + 3)
        moved = plus(vector(then, count), position, -1.0) + between(attitude, quaternion(then, count + 3))
        put(goal, 0, position + attitude)
        for row in range(6):
            goal[7 + row] = moved[row] / period_s


@kernel
def pursue(goal: Array, target: Array, planned: Array, share: float, share_rate: float) -> None:
    """Shift `goal` by a `share` of the way from the `planned` meeting pose to the target."""
    shift = plus(vector(target, 0), vector(planned, 0), -1.0)
    turn = between(quaternion(planned, 3), quaternion(target, 3))
    put(goal, 0, plus(vector(goal, 0), shift, share) + turned(quaternion(goal, 3), turn, share))
    gap = shift + turn
    for row in range(6):
        goal[7 + row] += share * target[7 + row] + share_rate * gap[row]


@kernel
def _solve(matrix: Array, x: Array) -> None:
    """Gaussian elimination in place, for a positive definite matrix."""
    count = len(x)
    for i in range(count):
        for j in range(i + 1, count):
            factor = matrix[j, i] / matrix[i, i]
            x[j] -= factor * x[i]
            for k in range(i + 1, count):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            x[i] -= matrix[i, k] * x[k]
        x[i] /= matrix[i, i]


@kernel
def resolve(
    jacobian: Array,
    seen: Array,
    goal: Array,
    tuning: Array,
    motion: Array,
    limits: Array,
    acceleration: float,
) -> tuple[float, float, float, float, float]:
    """Change the wanted joint rates as little as makes the hand follow `goal`, by damped least squares.

    `tuning` is the weight of the hand's velocity, of its turn and of the base's turn, the damping, and the
    gain on the pose error. A joint that has come to its limit is left out.

    Returns:
        The share of the speed that the limits allow, the share of the task that the joints cannot do, the
        hand's error in m and in rad, and the base's reaction in rad/s.
    """
    count = motion.shape[1]
    shift = plus(vector(goal, 0), vector(seen, HAND), -1.0)
    turn = between(quaternion(seen, HAND + 3), quaternion(goal, 3))
    error = shift + turn
    task, damping, rates = np.zeros(9), np.empty(count), np.empty(count)
    matrix = np.empty((count, count))
    for row in range(6):
        task[row] = goal[7 + row] + tuning[4] * error[row] - seen[DRIFT + row]
    for j in range(count):
        damping[j] = (tuning[3] / limits[SPEED, j]) ** 2
    share, again = 1.0, True
    while again:
        for i in range(count):
            rates[i] = damping[i] * motion[2, i]
            for j in range(count):
                matrix[i, j] = damping[i] * (i == j)
            for row in range(9):
                weighted = jacobian[row, i] * tuning[row // 3] ** 2
                rates[i] += weighted * task[row]
                for j in range(count):
                    matrix[i, j] += weighted * jacobian[row, j]
        _solve(matrix, rates)
        share, again = 1.0, False
        for j in range(count):
            room = limits[UPPER, j] - motion[0, j] if rates[j] > 0 else motion[0, j] - limits[LOWER, j]
            allowed = min(limits[SPEED, j], math.sqrt(acceleration * max(room, 0.0)), 2 * room)
            if damping[j] >= 1e12:
                rates[j] = 0.0
            elif abs(rates[j]) > allowed and allowed < 0.1 * limits[SPEED, j]:
                damping[j], motion[2, j], again = 1e12, 0.0, True
            elif abs(rates[j]) > allowed:
                share = min(share, allowed / abs(rates[j]))
    asked, missed, reaction = 1e-30, 0.0, 0.0
    heaviest = max(tuning[0], tuning[1])
    for row in range(9):
        done = 0.0
        for j in range(count):
            done += jacobian[row, j] * rates[j]
        if row >= 6:
            reaction += done**2
        elif tuning[row // 3] > 0.1 * heaviest:
            asked += (tuning[row // 3] * task[row]) ** 2
            missed += (tuning[row // 3] * (task[row] - done)) ** 2
    for j in range(count):
        motion[2, j] = rates[j] * share
    errors = math.sqrt(dot(shift, shift)), math.sqrt(dot(turn, turn))
    return share, math.sqrt(missed / asked), errors[0], errors[1], share * math.sqrt(reaction)


@kernel
def doubtful_s(
    motion: Array, checked: Array, spare: Array, levers: Array, period_s: float, acceleration: float
) -> float:
    """The time to stop, or zero if by then no ball can have used what it had `spare` at `checked`."""
    count, fastest = motion.shape[1], 0.0
    for j in range(count):
        fastest = max(fastest, abs(motion[1, j]))
    stopping_s = period_s + COAST_S + BRAKE_S + fastest / acceleration
    for ball in range(len(spare)):
        travel = 0.0
        for j in range(count):
            travel += levers[ball, j] * abs(motion[0, j] + motion[2, j] * stopping_s - checked[j])
        if travel >= spare[ball]:
            return stopping_s
    return 0.0


@kernel
def command(motion: Array, limits: Array, acceleration: float, period_s: float) -> tuple[Array, Array]:
    """Move the rate towards the wanted one, and return the positions and velocities of the next command."""
    count = motion.shape[1]
    share = 1.0
    for j in range(count):
        motion[2, j] = min(max(motion[2, j], -limits[SPEED, j]), limits[SPEED, j])
        share = min(share, acceleration * period_s / (abs(motion[2, j] - motion[1, j]) + 1e-30))
    positions, velocities = np.empty((3, count)), np.zeros((3, count))
    for j in range(count):
        rate = motion[1, j] = motion[1, j] + share * (motion[2, j] - motion[1, j])
        for point, time_s in enumerate((period_s, period_s + COAST_S, period_s + COAST_S + BRAKE_S / 2)):
            free = motion[0, j] + rate * time_s
            positions[point, j] = min(max(free, limits[LOWER, j]), limits[UPPER, j])
            if point < 2 and positions[point, j] == free:
                velocities[point, j] = rate
    return positions, velocities
