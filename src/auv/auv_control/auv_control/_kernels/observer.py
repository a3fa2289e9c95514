"""The observer's steps. They change its estimates in place."""

import math

import numpy as np

from auv_control._kernels.attitude import attitude, turn_between
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import compose, conjugate, rotate

_LARGEST_SURPRISE = 0.3
"""In m/s or rad/s. A wilder reading moves the disturbance no further than this one."""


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
def predict(
    configuration: Array, velocity: Array, acceleration: Array, mobility: Array, force: Array, dt_s: float
) -> None:
    """Advance by `dt_s`. The leading accelerations are `mobility` times `force`; any others are given."""
    step = np.zeros(6)
    for i in range(len(velocity)):
        if i < len(mobility):
            acceleration[i] = 0.0
            for j in range(len(mobility)):
                acceleration[i] += mobility[i, j] * force[j]
        travel = (velocity[i] + acceleration[i] * dt_s / 2) * dt_s
        velocity[i] += acceleration[i] * dt_s
        if i < 6:
            step[i] = travel
        else:
            configuration[i + 1] += travel
    displace(configuration, step)


@kernel
def compare(
    configuration: Array,
    velocity: Array,
    acceleration: Array,
    reading: Array,
    free: Array,
    age_s: float,
    since_s: float,
    weight: float,
) -> tuple[Array, Array, float]:
    """Against a reading of pose and twist: the pose's correction, the twist's surprise, and the pose's gap.

    The pose integrates the measured twist, not the estimate, so that an unexplained force cannot bias it.
    """
    own = attitude(configuration)
    shift = (reading[0] - configuration[0], reading[1] - configuration[1], reading[2] - configuration[2])
    linear, angular = rotate(conjugate(own), shift), turn_between(own, attitude(reading))
    step, surprise, square = np.zeros(6), np.zeros(6), 0.0
    for i in range(6):
        twist = free[i] * reading[7 + i]
        gap = (linear[i] if i < 3 else angular[i - 3]) + age_s * (twist + age_s / 2 * acceleration[i])
        surprise[i] = twist + age_s * acceleration[i] - velocity[i]
        step[i] = weight * gap + (1 - weight) * since_s * surprise[i]
        square += gap * gap
    return step, surprise, math.sqrt(square)


@kernel
def correct(
    velocity: Array,
    disturbance: Array,
    mass: Array,
    surprise: Array,
    first: int,
    bandwidth: float,
    since_s: float,
) -> None:
    """For the axes from `first`, with gains that put both poles at `bandwidth` at any rate of readings."""
    pole = math.exp(-bandwidth * since_s)
    for i in range(len(surprise)):
        velocity[first + i] += (1 - pole * pole) * surprise[i]
        believed = (
            surprise[i]
            if abs(surprise[i]) < _LARGEST_SURPRISE
            else math.copysign(_LARGEST_SURPRISE, surprise[i])
        )
        for j in range(len(velocity)):
            disturbance[j] += mass[j, first + i] * believed * (1 - pole) * (1 - pole) / since_s
