"""Poses, Jacobians and velocities of a floating tree of bodies."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import cross, rotate

Bodies: TypeAlias = NDArray[Any]
"""Records of `auv_control._description.bodies.BODY`, each after its parent."""


@kernel
def kinematics(bodies: Bodies, configuration: Array, velocity: Array) -> tuple[Array, Array]:
    """Each body's pose in the world (3 x 4), and its motions in its own axes.

    The motions are twists (linear, angular): one for each generalised velocity, which together are the body's
    Jacobian, then its actual twist, then the rate of that twist when no generalised velocity changes.
    """
    size = len(velocity)
    poses, motions = np.zeros((len(bodies), 3, 4)), np.zeros((len(bodies), size + 2, 6))
    local, transform = np.zeros((3, 4)), np.zeros((6, 6))
    attitude = configuration[3], configuration[4], configuration[5], configuration[6]
    for j in range(3):
        axis = rotate(attitude, (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)))
        poses[0, j, 3] = configuration[j]
        for i in range(3):
            poses[0, i, j] = axis[i]
    for i in range(6):
        motions[0, i, i], motions[0, size, i] = 1.0, velocity[i]
    for b in range(1, len(bodies)):
        body = bodies[b]
        parent, column, screw, placement = body["parent"], body["column"], body["screw"], body["placement"]
        value = configuration[column + 1] if column >= 0 else 0.0
        sine, cosine = math.sin(value), math.cos(value)
        for i in range(3):
            for j in range(4):
                varying = placement[1, i, j] * (sine if j < 3 else value) + placement[2, i, j] * cosine
                local[i, j] = placement[0, i, j] + varying
        for i in range(3):
            poses[b, i, 3] = poses[parent, i, 3]
            for j in range(4):
                for k in range(3):
                    poses[b, i, j] += poses[parent, i, k] * local[k, j]
            lever = cross((local[0, 3], local[1, 3], local[2, 3]), (local[0, i], local[1, i], local[2, i]))
            for j in range(3):
                transform[i, j] = transform[i + 3, j + 3] = local[j, i]
                transform[i, j + 3] = lever[j]
        for row in range(size + 2):
            for i in range(6):
                total = 0.0
                for j in range(6):
                    total += transform[i, j] * motions[parent, row, j]
                motions[b, row, i] = total
        if column >= 0:
            rate = velocity[column]
            for i in range(6):
                motions[b, column, i] = screw[i]
                motions[b, size, i] += screw[i] * rate
            linear = (motions[b, size, 0], motions[b, size, 1], motions[b, size, 2])
            angular = (motions[b, size, 3], motions[b, size, 4], motions[b, size, 5])
            slide, spin = (screw[0], screw[1], screw[2]), (screw[3], screw[4], screw[5])
            turned_slide, swept, turned_spin = (
                cross(angular, slide),
                cross(linear, spin),
                cross(angular, spin),
            )
            for i in range(3):
                motions[b, size + 1, i] += (turned_slide[i] + swept[i]) * rate
                motions[b, size + 1, i + 3] += turned_spin[i] * rate
    return poses, motions


@kernel
def origin_motion(poses: Array, motions: Array, body: int) -> tuple[Array, Array]:
    """A body's origin in the world: its Jacobian, and rows of position, velocity and J-dot times velocity."""
    size = motions.shape[1] - 2
    jacobian, state = np.zeros((3, size)), np.zeros((3, 3))
    centripetal = cross(
        (motions[body, size, 3], motions[body, size, 4], motions[body, size, 5]),
        (motions[body, size, 0], motions[body, size, 1], motions[body, size, 2]),
    )
    for i in range(3):
        state[0, i] = poses[body, i, 3]
        for k in range(3):
            state[1, i] += poses[body, i, k] * motions[body, size, k]
            state[2, i] += poses[body, i, k] * (motions[body, size + 1, k] + centripetal[k])
            for column in range(size):
                jacobian[i, column] += poses[body, i, k] * motions[body, column, k]
    return jacobian, state


@kernel
def frame_jacobian(poses: Array, motions: Array, body: int) -> Array:
    """A body's linear and angular velocity in the world, for each generalised velocity (6 x size)."""
    jacobian = np.zeros((6, motions.shape[1] - 2))
    for column in range(jacobian.shape[1]):
        for i in range(6):
            for k in range(3):
                jacobian[i, column] += poses[body, i % 3, k] * motions[body, column, i - i % 3 + k]
    return jacobian
