"""The paper's eqs. 18 and 19: critically damped feedback on top of the reference's accelerations."""

import math

import numpy as np

from auv_control._state import attitude
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import conjugate, cross, rotate

_FASTEST_RETURN = 0.4
"""In m/s or rad/s."""


@kernel
def track(reference: Array, error: Array, velocity: Array, bandwidth: float, strength: float) -> Array:
    """The acceleration that closes `error`, no faster than half of `strength` can brake.

    `reference` has rows of the wanted position, velocity and acceleration.
    """
    size, wanted = 1e-300, np.zeros(len(error))
    for i in range(len(error)):
        size = math.hypot(size, error[i])
    closing = min(bandwidth / 2, math.sqrt(strength / 2 / size), _FASTEST_RETURN / size)
    for i in range(len(error)):
        wanted[i] = reference[2, i] + 2 * bandwidth * (reference[1, i] + closing * error[i] - velocity[i])
    return wanted


@kernel
def in_base_axes(configuration: Array, velocity: Array, base: Array, task: Array) -> tuple[Array, Array]:
    """The reference's linear and angular motion, as rows for `track`, in the axes of the turning base."""
    back, shifting, spinning = conjugate(attitude(configuration)), np.zeros((3, 3)), np.zeros((3, 3))
    turning = cross((velocity[3], velocity[4], velocity[5]), (velocity[0], velocity[1], velocity[2]))
    for row in range(1, 3):
        linear = rotate(back, (base[row, 0], base[row, 1], base[row, 2]))
        angular = rotate(back, (0.0, 0.0, task[row, 3]))
        for i in range(3):
            shifting[row, i], spinning[row, i] = linear[i] - (row - 1) * turning[i], angular[i]
    return shifting, spinning
