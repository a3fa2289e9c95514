"""Kirchhoff's equations for each body, summed into M(q) dv/dt + b(q, v) = tau."""

import math

import numpy as np

from auv_control.dynamics.kinematics import Bodies
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import cross

GRAVITY_MPS2 = 9.81
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@kernel
def dynamics(bodies: Bodies, poses: Array, motions: Array) -> tuple[Array, Array]:
    """The mass matrix and the bias force, from `kinematics` of the velocity through the water.

    A direction that the base is held in gets a unit mass and no force, so that it never accelerates.
    """
    size = motions.shape[1] - 2
    mass, bias = np.zeros((size, size)), np.zeros(size)
    momenta, wrench = np.zeros((size + 2, 6)), np.zeros(6)
    for b in range(len(bodies)):
        body = bodies[b]
        inertia, centre, moment = body["inertia"], body["centre"], body["weight_moment"]
        for row in range(size + 2):
            for i in range(6):
                total = 0.0
                for j in range(6):
                    total += inertia[i, j] * motions[b, row, j]
                momenta[row, i] = total
        linear = (motions[b, size, 0], motions[b, size, 1], motions[b, size, 2])
        angular = (motions[b, size, 3], motions[b, size, 4], motions[b, size, 5])
        impulse = (momenta[size, 0], momenta[size, 1], momenta[size, 2])
        coriolis, munk = cross(angular, impulse), cross(linear, impulse)
        gyroscopic = cross(angular, (momenta[size, 3], momenta[size, 4], momenta[size, 5]))
        up = (poses[b, 2, 0], poses[b, 2, 1], poses[b, 2, 2])
        righting = cross((moment[0], moment[1], moment[2]), up)
        for i in range(3):
            wrench[i] = momenta[size + 1, i] + coriolis[i] + body["weight"] * up[i]
            wrench[i + 3] = momenta[size + 1, i + 3] + gyroscopic[i] + munk[i] + righting[i]

        # Drag by axis, about the centre of mass.
        damping, lever = body["drag"], (centre[0], centre[1], centre[2])
        swirl = cross(angular, lever)
        u, v, w = linear[0] + swirl[0], linear[1] + swirl[1], linear[2] + swirl[2]
        force = (
            (damping[0, 0] + damping[1, 0] * abs(u)) * u,
            (damping[0, 1] + damping[1, 1] * abs(v)) * v,
            (damping[0, 2] + damping[1, 2] * abs(w)) * w,
        )
        torque = cross(lever, force)
        for i in range(3):
            wrench[i] += force[i]
            wrench[i + 3] += (
                torque[i] + (damping[0, i + 3] + damping[1, i + 3] * abs(angular[i])) * angular[i]
            )

        # Drag of the flow across a cylinder, strip by strip.
        middle, half = body["cylinder_middle"], body["cylinder_half"]
        for node in range(len(_NODES) if body["cylinder_drag"] > 0.0 else 0):
            s = _NODES[node]
            lever = (middle[0] + s * half[0], middle[1] + s * half[1], middle[2] + s * half[2])
            swirl = cross(angular, lever)
            u, v, w = linear[0] + swirl[0], linear[1] + swirl[1], linear[2] + swirl[2]
            along = u * half[0] + v * half[1] + w * half[2]
            along /= half[0] * half[0] + half[1] * half[1] + half[2] * half[2]
            u, v, w = u - along * half[0], v - along * half[1], w - along * half[2]
            scale = body["cylinder_drag"] * _WEIGHTS[node] / 2 * math.sqrt(u * u + v * v + w * w)
            force = (scale * u, scale * v, scale * w)
            torque = cross(lever, force)
            for i in range(3):
                wrench[i] += force[i]
                wrench[i + 3] += torque[i]

        for row in range(size):
            for i in range(6):
                entry = motions[b, row, i]
                if entry != 0.0:
                    bias[row] += entry * wrench[i]
                    for column in range(size):
                        mass[row, column] += entry * momenta[column, i]
        if body["column"] >= 0:
            mass[body["column"], body["column"]] += body["rotor_inertia"]
    if bodies[0]["planar"]:
        for held in range(2, 5):
            for other in range(size):
                mass[held, other] = mass[other, held] = 0.0
            mass[held, held], bias[held] = 1.0, 0.0
    return mass, bias
