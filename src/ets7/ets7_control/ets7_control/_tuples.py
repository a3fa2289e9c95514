"""Moves the tuples of `fieldbots_core.vectors` in and out of arrays, and along turns about fixed axes."""

import math

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import Quaternion, Vector, compose, conjugate, dot, rotation_vector


@kernel
def vector(values: Array, at: int) -> Vector:
    return values[at], values[at + 1], values[at + 2]


@kernel
def quaternion(values: Array, at: int) -> Quaternion:
    x, y, z, w = values[at], values[at + 1], values[at + 2], values[at + 3]
    length = math.sqrt(x * x + y * y + z * z + w * w)
    return x / length, y / length, z / length, w / length


@kernel
def put(values: Array, at: int, entries: tuple[float, ...]) -> None:
    for index in range(len(entries)):
        values[at + index] = entries[index]


@kernel
def plus(a: Vector, b: Vector, times: float) -> Vector:
    return a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times


@kernel
def turned(q: Quaternion, turn: Vector, times: float) -> Quaternion:
    """`q`, then a turn about fixed axes."""
    length = math.sqrt(dot(turn, turn)) + 1e-30
    scale = math.sin(length * times / 2) / length
    return compose((turn[0] * scale, turn[1] * scale, turn[2] * scale, math.cos(length * times / 2)), q)


@kernel
def between(start: Quaternion, end: Quaternion) -> Vector:
    """The turn about fixed axes from `start` to `end`."""
    return rotation_vector(compose(end, conjugate(start)))
