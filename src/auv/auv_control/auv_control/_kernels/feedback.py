"""The paper's eqs. 18 and 19: the accelerations to ask of base and hand."""

import math

import numpy as np

from auv_control._kernels.attitude import attitude, turn_between
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import Vector, conjugate, cross, rotate

_FASTEST_RETURN = 0.4
"""In m/s or rad/s."""


@kernel
def _closing(error: Vector, bandwidth: float, braking: float) -> tuple[Vector, float]:
    """The velocity at which to close an error, and its size. Far away it is no more than can be braked."""
    size = math.sqrt(error[0] * error[0] + error[1] * error[1] + error[2] * error[2])
    gain = bandwidth / 2
    if gain * gain * size > braking:
        gain = math.sqrt(braking / size)
    if gain * size > _FASTEST_RETURN:
        gain = _FASTEST_RETURN / size
    return (gain * error[0], gain * error[1], gain * error[2]), size


@kernel
def demands(
    configuration: Array, velocity: Array, hand: Array, task: Array, base: Array, gains: Array, planar: bool
) -> tuple[Array, Array, Vector]:
    """Critically damped feedback on top of the reference's accelerations.

    Args:
        hand: Rows of its position, its velocity, and J-dot times velocity.
        gains: The base's and the hand's bandwidths, then how hard to brake the base, its attitude,
            the hand and the joints.

    Returns:
        The accelerations wanted of base and joints; that wanted of the hand, less J-dot times velocity; and
        the errors of the base's position, of its attitude and of the hand.
    """
    wanted, hand_wanted = np.zeros(len(velocity)), np.zeros(3)
    spatial = 0.0 if planar else 1.0
    back = conjugate(attitude(configuration))
    error = (
        base[0, 0] - configuration[0],
        base[0, 1] - configuration[1],
        spatial * (base[0, 2] - configuration[2]),
    )
    closing, position_error = _closing(error, gains[0], gains[2])
    damping = 2 * gains[0]
    linear = rotate(
        back,
        (
            base[2, 0] + damping * (base[1, 0] + closing[0]),
            base[2, 1] + damping * (base[1, 1] + closing[1]),
            base[2, 2] + damping * (base[1, 2] + closing[2]),
        ),
    )
    turning = cross((velocity[3], velocity[4], velocity[5]), (velocity[0], velocity[1], velocity[2]))
    error = turn_between(
        attitude(configuration), (0.0, 0.0, math.sin(task[0, 3] / 2), math.cos(task[0, 3] / 2))
    )
    closing, attitude_error = _closing((spatial * error[0], spatial * error[1], error[2]), gains[0], gains[3])
    angular = rotate(back, (0.0, 0.0, task[2, 3] + damping * task[1, 3]))
    for i in range(3):
        wanted[i] = linear[i] - damping * velocity[i] - turning[i]
        wanted[i + 3] = angular[i] + damping * (closing[i] - velocity[i + 3])
    for i in range(2, 5):
        wanted[i] *= spatial

    damping = 2 * gains[1]
    error = (task[0, 0] - hand[0, 0], task[0, 1] - hand[0, 1], spatial * (task[0, 2] - hand[0, 2]))
    closing, hand_error = _closing(error, gains[1], gains[4])
    for i in range(3):
        hand_wanted[i] = task[2, i] + damping * (task[1, i] + closing[i] - hand[1, i]) - hand[2, i]
    for i in range(6, len(velocity)):
        approach = _closing((task[0, i - 2] - configuration[i + 1], 0.0, 0.0), gains[1], gains[5])[0][0]
        wanted[i] = task[2, i - 2] + damping * (task[1, i - 2] + approach - velocity[i])
    return wanted, hand_wanted, (position_error, attitude_error, hand_error)
