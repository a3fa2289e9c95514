"""The paper's eqs. 18 and 19: critically damped feedback on top of the reference's accelerations."""

import math

import numpy as np

from auv_control.dynamics.pose import attitude
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import conjugate, cross, rotate

_FASTEST_RETURN = 0.4
"""In m/s or rad/s."""


@kernel
def _closing(size: float, bandwidth: float, strength: float) -> float:
    """The speed for each unit of an error of this size: no more than half of `strength` can brake."""
    return min(bandwidth / 2, math.sqrt(strength / 2 / size), _FASTEST_RETURN / size) if size else 0.0


@kernel
def track(
    reference: Array, first: int, actual: Array, velocity: Array, bandwidth: float, strength: float
) -> Array:
    """The accelerations of as many coordinates as `actual` has, which are the reference's from `first`.

    `reference` has rows of their wanted positions, velocities and accelerations.
    """
    size, wanted = 0.0, np.zeros(len(actual))
    for i in range(len(actual)):
        size = math.hypot(size, reference[0, first + i] - actual[i])
    for i in range(len(actual)):
        closing = _closing(size, bandwidth, strength) * (reference[0, first + i] - actual[i])
        wanted[i] = reference[2, first + i] + 2 * bandwidth * (
            reference[1, first + i] + closing - velocity[i]
        )
    return wanted


@kernel
def steer(
    configuration: Array,
    velocity: Array,
    offset: Array,
    path: Array,
    task: Array,
    bandwidth: float,
    strengths: tuple[float, float],
    delay_s: float,
    gained: Array,
) -> Array:
    """The same for the base, in its own turning axes, towards `path` and the heading of `task`.

    It is a Smith predictor: new thrust acts only after `delay_s`, when the twist has `gained` from the old.
    """
    back, wanted = conjugate(attitude(configuration)), np.zeros(6)
    turning = cross((velocity[3], velocity[4], velocity[5]), (velocity[0], velocity[1], velocity[2]))
    twist = rotate(back, (path[1, 0], path[1, 1], path[1, 2])) + rotate(back, (0.0, 0.0, task[1, 3]))
    rate = rotate(back, (path[2, 0], path[2, 1], path[2, 2])) + rotate(back, (0.0, 0.0, task[2, 3]))
    for i in range(6):
        first = i - i % 3
        size = math.sqrt(offset[first] ** 2 + offset[first + 1] ** 2 + offset[first + 2] ** 2)
        slow, slower = twist[i] - velocity[i], delay_s * rate[i] - gained[i]
        closing = _closing(size, bandwidth, strengths[i // 3]) * (offset[i] + delay_s * (slow + slower / 2))
        wanted[i] = rate[i] - (turning[i] if i < 3 else 0.0) + 2 * bandwidth * (slow + slower + closing)
    return wanted
