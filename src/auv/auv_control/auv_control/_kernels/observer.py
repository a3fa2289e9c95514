"""The observer's two halves. Both change the configuration and velocity in place."""

import math

import numpy as np

from auv_control._kernels.vectors import attitude, compose, conjugate, rotate, turn_between
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel


@kernel
def displace(configuration: Array, step: Array) -> None:
    """Move the base by a small step in its own axes."""
    x, y, z = step[3] / 2, step[4] / 2, step[5] / 2
    shift = rotate(compose(attitude(configuration), (x / 2, y / 2, z / 2, 1.0)), (step[0], step[1], step[2]))
    turned = compose(attitude(configuration), (x, y, z, 1.0 - (x * x + y * y + z * z) / 3))
    length = math.sqrt(
        turned[0] * turned[0] + turned[1] * turned[1] + turned[2] * turned[2] + turned[3] * turned[3]
    )
    for i in range(3):
        configuration[i] += shift[i]
    for i in range(4):
        configuration[3 + i] = turned[i] / length


@kernel
def pose_gap(configuration: Array, position: Array, orientation: Array) -> Array:
    """The step, in the base's axes, from its pose to another."""
    own = attitude(configuration)
    shift = (position[0] - configuration[0], position[1] - configuration[1], position[2] - configuration[2])
    linear = rotate(conjugate(own), shift)
    angular = turn_between(own, (orientation[0], orientation[1], orientation[2], orientation[3]))
    gap = np.zeros(6)
    for i in range(3):
        gap[i], gap[i + 3] = linear[i], angular[i]
    return gap
