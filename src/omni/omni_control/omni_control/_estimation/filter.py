"""The extended Kalman filter's kernels.

The state is the pose (x, y, yaw), this step's displacement d in the body's axes, and two errors for each
channel. A wheel reads exp(s) (row . d + o d_yaw), with s its scale error and o its error of mounting place.
The gyro is the last channel, and reads exp(s) (d_yaw + o dt) with o its bias.
"""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel

ERRORS = 6
"""The index of the first channel's scale error."""
UNUSED, ACCEPTED, REJECTED = 0, 1, 2

_SLIP_FLOOR_MPS, _SLIP_SHARE = 0.03, 0.15
_GATE = 4.0
_STEEPEST_COSINE = 0.5
_WALL_END_M = 0.05
_LOST_M, _LOST_RAD = 0.015, 0.005
"""The doubt that a metre driven with one sensor's ranges rejected adds to the pose."""


@kernel
def _update(
    state: Array, covariance: Array, slope: Array, innovation: float, noise: float, gate: float
) -> bool:
    """One scalar measurement, unless it is more than `gate` standard deviations off."""
    size = len(state)
    gain = np.zeros(size)
    for j in range(size):
        if slope[j] != 0:
            for i in range(size):
                gain[i] += covariance[j, i] * slope[j]
    variance = noise
    for i in range(size):
        variance += slope[i] * gain[i]
    if not (variance > 0 and innovation * innovation <= gate * gate * variance):
        return False
    weight = 1 / variance
    for i in range(size):
        state[i] += gain[i] * innovation * weight
        row, share = covariance[i], gain[i] * weight
        for j in range(size):
            row[j] -= share * gain[j]
    return True


@kernel
def _solve(rows: Array, readings: Array, noise: Array) -> tuple[float, float, float, float, float, float]:
    """Weighted least squares by Cramer's rule: three unknowns, then their variances."""
    a = b = c = d = e = f = p = q = s = 0.0
    for i in range(len(rows)):
        x, y, z, w = rows[i, 0], rows[i, 1], rows[i, 2], 1 / noise[i]
        a, b, c = a + w * x * x, b + w * x * y, c + w * x * z
        d, e, f = d + w * y * y, e + w * y * z, f + w * z * z
        p, q, s = p + w * x * readings[i], q + w * y * readings[i], s + w * z * readings[i]
    xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
    yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
    scale = 1 / (a * xx + b * xy + c * xz)
    return (
        (xx * p + xy * q + xz * s) * scale,
        (xy * p + yy * q + yz * s) * scale,
        (xz * p + yz * q + zz * s) * scale,
        xx * scale,
        yy * scale,
        zz * scale,
    )


@kernel
def advance(
    state: Array,
    covariance: Array,
    channels: Array,
    drive_count: int,
    angles: Array,
    gyro_angle: float,
    dt: float,
    gyro_noise: float,
    coarseness: float,
) -> float:
    """Move by the wheels' `angles`. Returns the drive wheels' slip in m/s if they are slipping, else 0.

    Each row of `channels` has the kinematic row (3), the radius, the variance for each metre, the variance
    from counting (which `coarseness` multiplies), and the two errors' growth in variance each second.
    """
    count, size = len(channels), len(state)
    gyro = count - 1
    rows, readings, noise = np.empty((count, 3)), np.empty(count), np.empty(count)
    farthest = 0.0
    for i in range(count):
        error = ERRORS + 2 * i
        readings[i] = (angles[i] * channels[i, 3] if i < gyro else gyro_angle) * math.exp(-state[error])
        rows[i, 0], rows[i, 1], rows[i, 2] = channels[i, 0], channels[i, 1], channels[i, 2]
        if i < gyro:
            rows[i, 2] += state[error + 1]
            farthest = max(farthest, abs(readings[i]))
        covariance[error, error] += channels[i, 6] * dt
        covariance[error + 1, error + 1] += channels[i, 7] * dt
    readings[gyro] -= state[size - 1] * dt
    for i in range(gyro):
        noise[i] = channels[i, 4] * farthest + channels[i, 5] * coarseness
    noise[gyro] = gyro_noise

    dx, dy, turn, x_noise, y_noise, turn_noise = _solve(rows, readings, noise)
    slip = 0.0
    for i in range(drive_count):
        slip = max(slip, abs(readings[i] - rows[i, 0] * dx - rows[i, 1] * dy - rows[i, 2] * turn))
    if slip > _SLIP_FLOOR_MPS * max(dt, 0.02) + _SLIP_SHARE * farthest:
        # Slip lasts for many steps, so it counts for more than noise of its size.
        for i in range(drive_count):
            noise[i] += (10 * slip) ** 2
        dx, dy, turn, x_noise, y_noise, turn_noise = _solve(rows, readings, noise)
    else:
        slip = 0.0

    # Nothing is known of a step beforehand: its prior is wide, and centred on the solution.
    state[3], state[4], state[5] = dx, dy, turn
    for i in range(3, 6):
        for j in range(size):
            covariance[i, j] = covariance[j, i] = 0.0
        covariance[i, i] = 1e-3 + 100 * farthest * farthest
    # The errors are learnt only from motion that stands clear of its noise. Noise would pass for motion
    # that never happened, and teach the filter things that no sensor can see.
    sure_x = dx if dx * dx > _GATE**2 * x_noise else 0.0
    sure_y = dy if dy * dy > _GATE**2 * y_noise else 0.0
    sure_turn = turn if turn * turn > _GATE**2 * turn_noise else 0.0
    prior, slope = state.copy(), np.zeros(size)
    for i in range(count):
        expected = rows[i, 0] * dx + rows[i, 1] * dy + rows[i, 2] * turn
        slope[3], slope[4], slope[5] = rows[i, 0], rows[i, 1], rows[i, 2]
        slope[ERRORS + 2 * i] = rows[i, 0] * sure_x + rows[i, 1] * sure_y + rows[i, 2] * sure_turn
        slope[ERRORS + 2 * i + 1] = dt if i == gyro else sure_turn
        for j in range(size):
            expected += slope[j] * (state[j] - prior[j])
        _update(state, covariance, slope, readings[i] - expected, noise[i], np.inf)
        slope[ERRORS + 2 * i] = slope[ERRORS + 2 * i + 1] = 0.0

    half = state[5] / 2
    chord = math.sin(half) / half if abs(half) > 1e-9 else 1.0
    cos, sin = chord * math.cos(state[2] + half), chord * math.sin(state[2] + half)
    dx, dy = cos * state[3] - sin * state[4], sin * state[3] + cos * state[4]
    state[0], state[1], state[2] = state[0] + dx, state[1] + dy, state[2] + state[5]
    for _ in range(2):  # F P, transposed, and F again.
        for j in range(size):
            middle = covariance[2, j] + covariance[5, j] / 2
            covariance[0, j] += cos * covariance[3, j] - sin * covariance[4, j] - dy * middle
            covariance[1, j] += sin * covariance[3, j] + cos * covariance[4, j] + dx * middle
            covariance[2, j] += covariance[5, j]
        for i in range(6):
            for j in range(i + 1, size):
                covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]
    for i in range(size):  # Rounding must not be left to pull the two halves apart.
        for j in range(i):
            covariance[i, j] = covariance[j, i]
    return slip / dt


@kernel
def correct(
    state: Array,
    covariance: Array,
    walls: Array,
    mount: Array,
    measured: float,
    noise: float,
    steps_late: float,
) -> int:
    """Take a range from the sensor at `mount` (x, y, direction), read `steps_late` steps after the pose."""
    yaw = state[2] + state[5] * steps_late
    cos, sin = math.cos(yaw), math.sin(yaw)
    arm_x, arm_y = cos * mount[0] - sin * mount[1], sin * mount[0] + cos * mount[1]
    x = state[0] + arm_x + (cos * state[3] - sin * state[4]) * steps_late
    y = state[1] + arm_y + (sin * state[3] + cos * state[4]) * steps_late
    beam_x, beam_y = math.cos(yaw + mount[2]), math.sin(yaw + mount[2])
    doubt = 3 * math.sqrt(covariance[0, 0] + covariance[1, 1] + measured**2 * covariance[2, 2]) + _WALL_END_M
    expected, normal_x, normal_y, clear = np.inf, 0.0, 0.0, False
    for i in range(len(walls)):
        to_x, to_y, along_x, along_y = walls[i, 0] - x, walls[i, 1] - y, walls[i, 2], walls[i, 3]
        facing = beam_x * along_y - beam_y * along_x
        if abs(facing) > 1e-6:
            distance = (to_x * along_y - to_y * along_x) / facing
            place = (to_x * beam_y - to_y * beam_x) / facing
            if 0 < distance < expected and -doubt < place < walls[i, 4] + doubt:
                expected, normal_x, normal_y = distance, along_y / facing, -along_x / facing
                # Near a wall's end there is no telling which wall the beam met.
                clear = doubt < place < walls[i, 4] - doubt and abs(facing) > _STEEPEST_COSINE
    if not clear:
        return UNUSED
    slope = np.zeros(len(state))
    slope[0], slope[1] = -normal_x, -normal_y
    slope[2] = normal_x * (arm_y + expected * beam_y) - normal_y * (arm_x + expected * beam_x)
    if _update(state, covariance, slope, measured - expected, noise, _GATE):
        return ACCEPTED
    # A filter that is wrong and sure of itself would reject the walls for ever. Only driving widens the
    # gate, so that parking beside an obstacle never moves the pose.
    travel = math.hypot(state[3], state[4])
    for i in range(2):
        for j in range(2):
            covariance[i, j] += _LOST_M**2 * travel * slope[i] * slope[j]
    covariance[2, 2] += _LOST_RAD**2 * travel
    return REJECTED


@kernel
def spatial(state: Array, covariance: Array, dt: float, moving: bool) -> Array:
    """The estimate in three dimensions, in 15 rows of 6.

    They are position, orientation, linear and angular velocity (rows 0 to 2), the pose's covariance
    (3 to 8) and the twist's (9 to 14). The robot never leaves the floor.
    """
    rows = np.zeros((15, 6))
    rows[0, 0], rows[0, 1] = state[0], state[1]
    rows[1, 2], rows[1, 3] = math.sin(state[2] / 2), math.cos(state[2] / 2)
    for i in range(3):
        rows[5 + i, 2 + i] = rows[11 + i, 2 + i] = 1e-9
        row = i if i < 2 else 5
        rows[2, row] = state[3 + i] / dt if moving else 0.0
        for j in range(3):
            column = j if j < 2 else 5
            rows[3 + row, column] = covariance[i, j]
            rows[9 + row, column] = covariance[3 + i, 3 + j] / (dt * dt)
    return rows
