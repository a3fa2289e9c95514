"""From the accelerations wanted to forces.

The base accelerates by `base` - `recoil` times the joints' accelerations; `recoil` has a column a velocity.
"""

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel

_STOP_PER_S, _SPEED_PER_S = 4.0, 16.0
"""How fast a joint may close on its end stop and on its top speed; together they are critically damped."""


@kernel
def arm_problem(
    base: Array,
    recoil: Array,
    jacobian: Array,
    rows: int,
    hand: Array,
    posture: Array,
    weight: float,
    damping: float,
    configuration: Array,
    velocity: Array,
    limits: Array,
) -> tuple[Array, Array, Array, Array]:
    """The bounded minimum of |hand's error|^2 + damping^2 |posture's error|^2 in the joints' accelerations.

    The hand's target is `hand` for a `weight` of 1, and for 0 whatever `posture` gives it. `limits` has rows
    of the joints' lower ends, upper ends and top speeds.
    """
    count = limits.shape[1]
    hessian, pull, lower, upper = np.zeros((count, count)), np.zeros(count), np.zeros(count), np.zeros(count)
    effect = np.zeros(count)
    for row in range(rows):
        target = weight * hand[row]
        for k in range(6):
            target -= weight * jacobian[row, k] * base[k]
        for i in range(count):
            effect[i] = jacobian[row, 6 + i]
            for k in range(6):
                effect[i] -= jacobian[row, k] * recoil[k, 6 + i]
            target += (1 - weight) * effect[i] * posture[6 + i]
        for i in range(count):
            pull[i] += effect[i] * target
            for j in range(count):
                hessian[i, j] += effect[i] * effect[j]
    for i in range(count):
        hessian[i, i] += damping * damping
        pull[i] += damping * damping * posture[6 + i]
        top, angle = limits[2, i], configuration[7 + i]
        down, up = _STOP_PER_S * (limits[0, i] - angle), _STOP_PER_S * (limits[1, i] - angle)
        lower[i] = _SPEED_PER_S * ((-top if down < -top else top if down > top else down) - velocity[6 + i])
        upper[i] = _SPEED_PER_S * ((-top if up < -top else top if up > top else up) - velocity[6 + i])
    return hessian, pull, lower, upper


@kernel
def force_for(base: Array, recoil: Array, joints: Array, mass: Array, load: Array) -> Array:
    """Inverse dynamics: `mass` times the whole acceleration, plus `load`."""
    force = np.zeros(len(load))
    for j in range(len(load)):
        acceleration = base[j] if j < 6 else joints[j - 6]
        for k in range(len(joints) if j < 6 else 0):
            acceleration -= recoil[j, 6 + k] * joints[k]
        force[j] += load[j]
        for i in range(len(load)):
            force[i] += mass[i, j] * acceleration
    return force


@kernel
def lead(wanted: Array, thrust: Array, factor: float, limits: Array) -> bool:
    """Turn `wanted` into a command that overshoots it, within `limits`. True if any was at a limit before."""
    saturated = False
    for i in range(len(wanted)):
        low, high = limits[0, i], limits[1, i]
        saturated = saturated or not low < wanted[i] < high
        command = thrust[i] + factor * (wanted[i] - thrust[i])
        wanted[i] = low if command < low else high if command > high else command
    return saturated


@kernel
def follow_through(thrust: Array, command: Array, matrix: Array, missing: float, left: float) -> Array:
    """Advance `thrust` in place, by the shares of `Thrusters.decay`, and return its mean wrench."""
    wrench = np.zeros(6)
    for i in range(len(thrust)):
        gap = thrust[i] - command[i]
        thrust[i] = command[i] + left * gap
        for k in range(6):
            wrench[k] += matrix[k, i] * (command[i] + missing * gap)
    return wrench
