"""3 x 3 matrices inside kernels, which can call neither Pinocchio nor transforms3d."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel


@kernel
def cross(a: Array, b: Array) -> Array:
    return np.array((a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]))


@kernel
def rotation(x: float, y: float, z: float, w: float) -> Array:
    """Of a unit quaternion."""
    return np.array(
        (
            (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
            (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
            (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
        )
    )


@kernel
def exp3(v: Array, scale: float) -> Array:
    """The rotation about `v` by `scale` times its length."""
    length = math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2) + 1e-300
    sine = math.sin(length * scale / 2) / length
    return rotation(v[0] * sine, v[1] * sine, v[2] * sine, math.cos(length * scale / 2))


@kernel
def solve(matrix: Array, vector: Array) -> Array:
    """By Cramer's rule."""
    a, b, c = matrix[0], matrix[1], matrix[2]
    first = cross(b, c)
    determinant = a[0] * first[0] + a[1] * first[1] + a[2] * first[2]
    return (first * vector[0] + cross(c, a) * vector[1] + cross(a, b) * vector[2]) / determinant
