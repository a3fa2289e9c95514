"""Steps and differences of the base's pose, the first seven entries of a configuration."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import Quaternion, compose, conjugate, rotate, rotation_vector


@kernel
def attitude(configuration: Array) -> Quaternion:
    return configuration[3], configuration[4], configuration[5], configuration[6]


@kernel
def displace(configuration: Array, step: Array) -> None:
    """Move the base, in place, by a small shift and turn in its own axes."""
    x, y, z = step[3] / 2, step[4] / 2, step[5] / 2
    shift = rotate(compose(attitude(configuration), (x / 2, y / 2, z / 2, 1.0)), (step[0], step[1], step[2]))
    x, y, z, w = turned = compose(attitude(configuration), (x, y, z, 1.0 - (x * x + y * y + z * z) / 3))
    for i in range(3):
        configuration[i] += shift[i]
    for i in range(4):
        configuration[3 + i] = turned[i] / math.sqrt(x * x + y * y + z * z + w * w)


@kernel
def step_between(start: Array, end: Array) -> Array:
    """The shift and the short turn from one pose to another, in the axes of the first."""
    back, step = conjugate(attitude(start)), np.zeros(6)
    step[0], step[1], step[2] = rotate(back, (end[0] - start[0], end[1] - start[1], end[2] - start[2]))
    step[3], step[4], step[5] = rotation_vector(compose(back, attitude(end)))
    return step
