"""Rotations for control loops, where SciPy's per-call overhead would dominate.

Quaternions are (x, y, z, w) everywhere, as in ROS, SciPy and Pinocchio. MuJoCo puts w first: convert
with `from_wxyz` and `to_wxyz`. Roll, pitch and yaw are about fixed x, y and z (REP-103), so a nose-up
attitude has negative pitch.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = Array | Sequence[float]


def identity() -> Array:
    """The quaternion of no rotation."""
    return np.array((0.0, 0.0, 0.0, 1.0))


def from_wxyz(q: Numbers) -> Array:
    return np.array((q[1], q[2], q[3], q[0]))


def to_wxyz(q: Numbers) -> Array:
    return np.array((q[3], q[0], q[1], q[2]))


def wrap(angle: float) -> float:
    """The same angle within [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def multiply(a: Array, b: Array) -> Array:
    """The rotation `b` followed by `a`."""
    ax, ay, az, aw = a.tolist()
    bx, by, bz, bw = b.tolist()
    return np.array(
        (
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
            aw * bw - ax * bx - ay * by - az * bz,
        )
    )


def inverse(q: Array) -> Array:
    return np.array((-q[0], -q[1], -q[2], q[3]))


def to_matrix(q: Array) -> Array:
    x, y, z, w = q.tolist()
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return np.array(
        (
            (1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
            (s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)),
            (s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)),
        )
    )


def from_matrix(matrix: Array) -> Array:
    """The quaternion of a rotation matrix, with w >= 0."""
    (a, b, c), (d, e, f), (g, h, i) = matrix.tolist()
    # Each row is the quaternion times one of its own components; the longest is the best conditioned.
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    row = rows[max(range(4), key=lambda k: rows[k][k])]
    return np.array(row) / math.copysign(math.hypot(*row), row[3])


def from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    return np.array(
        (
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        )
    )


def to_rpy(q: Array) -> tuple[float, float, float]:
    x, y, z, w = q.tolist()
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def from_rotvec(vector: Array) -> Array:
    """The rotation about `vector` by its length in radians."""
    x, y, z = vector.tolist()
    angle = math.hypot(x, y, z)
    scale = math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    return np.array((x * scale, y * scale, z * scale, math.cos(angle / 2)))


def to_rotvec(q: Array) -> Array:
    """Axis times angle, the short way round."""
    x, y, z, w = q.tolist()
    sine = math.hypot(x, y, z)
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine if sine > 1e-12 else 2.0, w)
    return np.array((x * scale, y * scale, z * scale))


def skew(vector: Numbers) -> Array:
    """The matrix S with S b = vector x b."""
    x, y, z = vector
    return np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))
