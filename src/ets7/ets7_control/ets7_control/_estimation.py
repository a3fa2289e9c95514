"""What a control step knows of base, hand and target, compiled. Pinocchio supplies the kinematics.

A moving pose is an array of 13: position, quaternion, then linear and angular velocity, all in `odom`.
"""

from typing import Any

import numpy as np

from ets7_control._tuples import between, plus, put, quaternion, turned, vector
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import compose, conjugate, cross, dot, rotate

# Where `observe` puts each result. HAND, DRIFT and LEAD_ATTITUDE are for the joints at their reference.
BASE, ATTITUDE, BASE_VELOCITY, BASE_RATE, HAND, DRIFT, ARM_MOMENTUM, LEAD_ATTITUDE, LAG = (
    0, 3, 7, 10, 13, 20, 26, 29, 33
)  # fmt: skip
_ATTITUDE_MEMORY_S, _TARGET_MEMORY_S = 3.0, 6.0
_JUMP = 0.01


@kernel
def filter_attitude(state: Array, reading: Array, dt_s: float, orbit_rate: float) -> None:
    """A complementary filter. `reading` is a quaternion and the gyro; `state` the same, and a count."""
    attitude, measured = quaternion(state, 0), quaternion(reading, 0)
    rates = rotate(attitude, plus(vector(state, 4), vector(reading, 4), 1.0))
    attitude = turned(attitude, (rates[0], rates[1] + 2 * orbit_rate, rates[2]), dt_s / 2)
    error = between(attitude, measured)
    state[7] = 1.0 if dot(error, error) > _JUMP**2 else state[7] + 1.0
    put(state, 0, turned(attitude, error, max(1 / state[7], dt_s / (dt_s + _ATTITUDE_MEMORY_S))))
    put(state, 4, vector(reading, 4))


@kernel
def observe(
    momentum_map: Array,
    twists: Array,
    centre: Array,
    hand: Array,
    columns: Any,
    chain: Any,
    constants: Array,
    state: Array,
    motion: Array,
    jacobian: Array,
) -> Array:
    """Fill `jacobian` with J_g (eq. 8) above the base's reaction (eq. 9), in the axes of `odom`.

    Everything is worked out at the reference posture, with the base where it will be once the servos have
    caught up. That keeps their lag out of the loop. `constants` is the home centre, mass and orbit rate.
    """
    attitude, zero = quaternion(state, 0), (0.0, 0.0, 0.0)
    a = momentum_map[3, 3], momentum_map[4, 3], momentum_map[5, 3]
    b = momentum_map[3, 4], momentum_map[4, 4], momentum_map[5, 4]
    c = momentum_map[3, 5], momentum_map[4, 5], momentum_map[5, 5]
    first, second, third = cross(b, c), cross(c, a), cross(a, b)
    scale = -1 / dot(a, first)
    tip, middle = vector(hand, 0), vector(centre, 0)
    lever = plus(tip, middle, -1.0)
    lead = shift = reacting = sliding = carried = zero
    lag = 0.0
    for j in range(len(columns)):
        k = columns[j]
        coupling = momentum_map[3, k], momentum_map[4, k], momentum_map[5, k]
        turn = dot(first, coupling) * scale, dot(second, coupling) * scale, dot(third, coupling) * scale
        recoil = plus(zero, (momentum_map[0, k], momentum_map[1, k], momentum_map[2, k]), -1 / constants[3])
        linear, angular = plus(recoil, cross(turn, lever), 1.0), turn
        if chain[j]:
            axis = twists[3, k], twists[4, k], twists[5, k]
            own = plus((twists[0, k], twists[1, k], twists[2, k]), cross(axis, tip), 1.0)
            linear, angular = plus(linear, own, 1.0), plus(angular, axis, 1.0)
        column = rotate(attitude, linear) + rotate(attitude, angular) + rotate(attitude, turn)
        for row in range(9):
            jacobian[row, j] = column[row]
        behind, rate = motion[0, j] - motion[3, j], motion[4, j]
        lag = max(lag, abs(behind))
        lead, shift = plus(lead, turn, behind), plus(shift, recoil, behind)
        reacting, sliding = plus(reacting, turn, rate), plus(sliding, recoil, rate)
        carried = plus(carried, coupling, rate)
    base_rate = plus(vector(state, 4), rotate(conjugate(attitude), (0.0, 1.0, 0.0)), constants[4])
    # Whatever the arm does not explain is momentum: the wheels', the orbit's, or an error of the model.
    drift = rotate(attitude, plus(base_rate, reacting, -1.0))
    ahead = turned(attitude, rotate(attitude, lead), 1.0)
    home, reach = vector(constants, 0), rotate(ahead, lever)
    seen = np.empty(LAG + 1)
    results = (
        plus(home, rotate(attitude, plus(middle, shift, 1.0)), -1.0)
        + attitude
        + plus(sliding, cross(base_rate, middle), -1.0)
        + base_rate
        + plus(home, reach, 1.0)
        + compose(ahead, quaternion(hand, 3))
        + cross(drift, reach)
        + drift
        + carried
        + ahead
        + (lag,)
    )
    put(seen, 0, results)
    return seen


@kernel
def filter_target(
    target: Array, seen: Array, reading: Array, dt_s: float, since_s: float, count: int
) -> None:
    """An alpha-beta filter that starts as a least-squares line. `count` is zero with no new reading."""
    position = plus(vector(target, 0), vector(target, 7), dt_s)
    attitude = turned(quaternion(target, 3), vector(target, 10), dt_s)
    if count:
        base = quaternion(seen, ATTITUDE)
        shift = plus(plus(vector(seen, BASE), rotate(base, vector(reading, 0)), 1.0), position, -1.0)
        turn = between(attitude, compose(base, quaternion(reading, 3)))
        k = min(float(count), max(_TARGET_MEMORY_S / since_s, 2.0))
        alpha, beta = 2 * (2 * k - 1) / (k * (k + 1)), 6 / (k * (k + 1) * since_s) * (count > 1)
        position, attitude = plus(position, shift, alpha), turned(attitude, turn, alpha)
        put(target, 7, plus(vector(target, 7), shift, beta))
        put(target, 10, plus(vector(target, 10), turn, beta))
    put(target, 0, position + attitude)
