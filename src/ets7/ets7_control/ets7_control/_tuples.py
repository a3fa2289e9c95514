"""Vectors and quaternions as tuples, which cost no allocation in compiled code."""

import math
from typing import TypeAlias

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel

Vector: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]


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
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def rotate(q: Quaternion, v: Vector) -> Vector:
    axis = q[0], q[1], q[2]
    return plus(v, cross(axis, plus(cross(axis, v), v, q[3])), 2.0)


@kernel
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    u, v = (a[0], a[1], a[2]), (b[0], b[1], b[2])
    x, y, z = plus(plus(cross(u, v), v, a[3]), u, b[3])
    return x, y, z, a[3] * b[3] - dot(u, v)


@kernel
def turned(q: Quaternion, turn: Vector, times: float) -> Quaternion:
    """`q`, then a turn about fixed axes."""
    length = math.sqrt(dot(turn, turn)) + 1e-30
    scale = math.sin(length * times / 2) / length
    return product((turn[0] * scale, turn[1] * scale, turn[2] * scale, math.cos(length * times / 2)), q)


@kernel
def between(start: Quaternion, end: Quaternion) -> Vector:
    """The turn about fixed axes from `start` to `end`."""
    x, y, z, w = product(end, (-start[0], -start[1], -start[2], start[3]))
    sine = math.sqrt(x * x + y * y + z * z) + 1e-30
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w)
    return x * scale, y * scale, z * scale
