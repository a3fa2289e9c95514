"""Rotations, on transforms3d, whose calls cost a control loop far less than SciPy's.

Quaternions are (x, y, z, w) everywhere, as in ROS, SciPy and Pinocchio. MuJoCo and transforms3d put w
first: convert with `from_wxyz` and `to_wxyz`. Roll, pitch and yaw are about fixed x, y and z (REP-103),
so a nose-up attitude has negative pitch.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from transforms3d import euler, quaternions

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


def _theirs(q: Array) -> tuple[float, float, float, float]:
    x, y, z, w = q.tolist()
    return w, x, y, z


def multiply(a: Array, b: Array) -> Array:
    """The rotation `b` followed by `a`."""
    return from_wxyz(quaternions.qmult(_theirs(a), _theirs(b)).tolist())


def inverse(q: Array) -> Array:
    return np.array((-q[0], -q[1], -q[2], q[3]))


def to_matrix(q: Array) -> Array:
    return quaternions.quat2mat(_theirs(q))


def from_matrix(matrix: Array) -> Array:
    """The quaternion of a rotation matrix, with w >= 0."""
    return from_wxyz(quaternions.mat2quat(matrix))


def from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    return from_wxyz(euler.euler2quat(roll, pitch, yaw).tolist())


def to_rpy(q: Array) -> tuple[float, float, float]:
    return euler.quat2euler(_theirs(q))


# transforms3d finds an angle by its cosine, which loses the small turns that feedback works on.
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
    x, y, z = vector.tolist() if isinstance(vector, np.ndarray) else vector
    return np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))
