"""Advances the vehicle by classical Runge-Kutta, with added mass in the mass matrix."""

import math

import numpy as np

from auv_control._kernels.attitude import attitude
from auv_control._kernels.dynamics import dynamics
from auv_control._kernels.kinematics import Bodies, kinematics
from auv_control._kernels.linear import bounded_minimum, inverse
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import compose, rotate

_RIGID = 1e9
_SERVO_S = 0.01


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@kernel
def _drive_problem(
    state: Array, mobility: Array, force: Array, limits: Array, command: Array, servoed: bool, step_s: float
) -> tuple[Array, Array, Array, Array]:
    """The bounded minimum whose solution is the torque at each joint.

    A drive gives its commanded torque unless that would pass its top speed, a servo gives what its commanded
    velocity needs, and neither exceeds its torque limit. An end stop gives whatever it takes.
    """
    size, count = len(force), len(command)
    hessian, pull, lower, upper = np.zeros((count, count)), np.zeros(count), np.zeros(count), np.zeros(count)
    horizon_s = _SERVO_S if step_s < _SERVO_S else step_s
    for i in range(count):
        angle, speed, top = state[7 + i], state[size + 7 + i], limits[2, i]
        coasting = driven = 0.0
        for j in range(size):
            coasting += mobility[6 + i, j] * force[j]
        for j in range(count):
            hessian[i, j] = mobility[6 + i, 6 + j]
            driven += hessian[i, j] * _clip(command[j], -limits[3, j], limits[3, j])
        heading = command[i] if servoed else speed + horizon_s * (coasting + driven)
        lower[i], upper[i] = -limits[3, i], limits[3, i]
        target = _clip(heading, -top, top) if servoed else math.copysign(top, heading)
        if not servoed and heading >= 0:
            upper[i] = _clip(command[i], lower[i], upper[i])
        elif not servoed:
            lower[i] = _clip(command[i], lower[i], upper[i])
        down, up = (limits[0, i] - angle) / (2 * horizon_s), (limits[1, i] - angle) / (2 * horizon_s)
        if target >= up or speed > up:
            target, lower[i] = up if up < target else target, -_RIGID
        if target <= down or speed < down:
            target, upper[i] = down if down > target else target, _RIGID
        pull[i] = (target - speed) / horizon_s - coasting
    return hessian, pull, lower, upper


@kernel
def advance(
    bodies: Bodies,
    start: Array,
    thrust: Array,
    thrust_command: Array,
    thrusters: Array,
    lag_s: float,
    limits: Array,
    command: Array,
    servoed: bool,
    current: Array,
    step_s: float,
    steps: int,
) -> tuple[Array, Array, Array]:
    """The state (configuration, then velocity through the water) `steps` later, its thrusts and torques.

    Args:
        thrusters: Six rows of the wrench for a newton of each, then their lowest and highest thrusts.
        limits: Rows of the joints' lower and upper ends, top speed and top torque.
    """
    size = len(start) // 2
    state, trial, total, slope = (
        np.zeros(len(start)),
        np.zeros(len(start)),
        np.zeros(len(start)),
        np.zeros(len(start)),
    )
    for i in range(len(start)):
        state[i] = trial[i] = total[i] = start[i]
    force, torque, lagging = np.zeros(size), np.zeros(size - 6), np.zeros(len(thrust))
    for step in range(steps):
        for stage in range(4):
            poses, motions = kinematics(bodies, trial[: size + 1], trial[size + 1 :])
            mass, bias = dynamics(bodies, poses, motions)
            mobility = inverse(mass, size)
            for i in range(size):
                force[i] = -bias[i]
            left = math.exp(-step_s * (step + (stage + 1) // 2 / 2) / lag_s) if lag_s > 0.0 else 0.0
            for j in range(len(thrust)):
                asked = _clip(thrust_command[j], thrusters[6, j], thrusters[7, j])
                lagging[j] = asked + left * (thrust[j] - asked)
                for i in range(6):
                    force[i] += thrusters[i, j] * lagging[j]
            if stage == 0:
                hessian, pull, lower, upper = _drive_problem(
                    state, mobility, force, limits, command, servoed, step_s
                )
                torque = bounded_minimum(hessian, pull, lower, upper)
            for i in range(6, size):
                force[i] += torque[i - 6]
                slope[i + 1] = trial[size + 1 + i]
            for i in range(size):
                slope[size + 1 + i] = 0.0
                for j in range(size):
                    slope[size + 1 + i] += mobility[i, j] * force[j]
            linear = rotate(attitude(trial), (trial[size + 1], trial[size + 2], trial[size + 3]))
            turning = compose(attitude(trial), (trial[size + 4], trial[size + 5], trial[size + 6], 0.0))
            for i in range(3):
                slope[i] = linear[i] + current[i]
            for i in range(4):
                slope[3 + i] = turning[i] / 2
            for i in range(len(state)):
                total[i] += step_s * slope[i] / (6 if stage == 0 or stage == 3 else 3)
                trial[i] = state[i] + step_s * slope[i] / (1 if stage == 2 else 2)
        length = math.sqrt(
            total[3] * total[3] + total[4] * total[4] + total[5] * total[5] + total[6] * total[6]
        )
        for i in range(len(state)):
            state[i] = trial[i] = total[i] = total[i] / length if 3 <= i < 7 else total[i]
    return state, lagging, torque
