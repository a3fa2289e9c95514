"""The filter's work at every step. On such small matrices, NumPy's calls would cost ten times the sums."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel

BIAS, LAGS, FIX_LAG, ERRORS = 3, 4, 6, 7
"""Places in the state. The lags are those of the front range, the rear range and the pose fix. Three errors
for each channel follow them."""


@kernel
def _product(left: Array, right: Array) -> Array:
    """left @ right.T"""
    product = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            product[i, j] = total
    return product


@kernel
def _inverse(m: Array) -> Array:
    """Of a symmetric 3 x 3 matrix, by cofactors."""
    inverse = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            inverse[i, j] = m[a, c] * m[b, d] - m[a, d] * m[b, c]
    determinant = m[0, 0] * inverse[0, 0] + m[0, 1] * inverse[0, 1] + m[0, 2] * inverse[0, 2]
    for i in range(3):
        for j in range(3):
            inverse[i, j] /= determinant
    return inverse


@kernel
def advance(
    state: Array,
    covariance: Array,
    nominal_rows: Array,
    readings: Array,
    variances: Array,
    biased_s: float,
    displacement: Array,
    step_covariance: Array,
) -> None:
    """Solve the channels for the `displacement` by weighted least squares, and move the pose along its arc.

    `step_covariance` gets that of the displacement, from noise and from the errors that are still unknown.
    """
    channels, size = len(readings), len(state)
    rows, weighted = np.empty((3, channels)), np.empty((3, channels))
    for c in range(channels):
        for i in range(3):
            rows[i, c] = nominal_rows[c, i] + state[ERRORS + 3 * c + i]
            weighted[i, c] = rows[i, c] / variances[c]
    noise = _inverse(_product(weighted, rows))
    # The displacement, and its derivatives by the bias and by each error.
    solver, by_errors = np.empty((3, channels)), np.zeros((3, size))
    for i in range(3):
        displacement[i] = 0.0
        for c in range(channels):
            solver[i, c] = (
                noise[i, 0] * weighted[0, c] + noise[i, 1] * weighted[1, c] + noise[i, 2] * weighted[2, c]
            )
            displacement[i] += solver[i, c] * readings[c]
        by_errors[i, BIAS] = -solver[i, channels - 1] * biased_s
        displacement[i] += by_errors[i, BIAS] * state[BIAS]
    for i in range(3):
        for j in range(3 * channels):
            by_errors[i, ERRORS + j] = -solver[i, j // 3] * displacement[j % 3]
    doubt = _product(_product(by_errors, covariance), by_errors)
    for i in range(3):
        for j in range(3):
            step_covariance[i, j] = noise[i, j] + doubt[i, j]
    _move(state, covariance, displacement, by_errors, noise)


@kernel
def _move(state: Array, covariance: Array, displacement: Array, by_errors: Array, noise: Array) -> None:
    ahead, left, turn = displacement[0], displacement[1], displacement[2]
    chord = math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else 1.0
    cos, sin = chord * math.cos(state[2] + turn / 2), chord * math.sin(state[2] + turn / 2)
    dx, dy = cos * ahead - sin * left, sin * ahead + cos * left
    state[0], state[1], state[2] = state[0] + dx, state[1] + dy, state[2] + turn
    to_pose, slope = np.zeros((3, 3)), np.zeros((3, len(state)))
    to_pose[0, 0], to_pose[0, 1], to_pose[0, 2] = cos, -sin, -dy / 2
    to_pose[1, 0], to_pose[1, 1], to_pose[1, 2], to_pose[2, 2] = sin, cos, dx / 2, 1.0
    for i in range(3):
        slope[i, i] = 1.0
        for j in range(BIAS, len(state)):
            for k in range(3):
                slope[i, j] += to_pose[i, k] * by_errors[k, j]
    slope[0, 2], slope[1, 2] = -dy, dx
    moved = _product(slope, covariance)
    carried, added = _product(moved, slope), _product(_product(to_pose, noise), to_pose)
    for i in range(3):
        for j in range(i, len(state)):
            covariance[i, j] = covariance[j, i] = carried[i, j] + added[i, j] if j < 3 else moved[i, j]


@kernel
def measure(
    state: Array,
    covariance: Array,
    pose_slope: tuple[float, float, float],
    lag: int,
    rate: float,
    innovation: float,
    noise: float,
    gate: float,
) -> bool:
    """One measurement of the pose, which also has `rate` times the lag at `lag`. False beyond the gate."""
    size, (by_x, by_y, by_yaw) = len(state), pose_slope
    spread = np.empty(size)
    for i in range(size):
        row = covariance[i]
        spread[i] = row[0] * by_x + row[1] * by_y + row[2] * by_yaw + row[lag] * rate
    variance = spread[0] * by_x + spread[1] * by_y + spread[2] * by_yaw + spread[lag] * rate + noise
    innovation -= rate * state[lag]
    if not innovation**2 <= gate**2 * variance:
        return False
    weight = 1 / variance
    for i in range(size):
        state[i] += spread[i] * innovation * weight
        for j in range(size):
            covariance[i, j] -= spread[i] * spread[j] * weight
    return True
