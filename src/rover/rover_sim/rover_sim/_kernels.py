"""What happens between MuJoCo and the soil at every physics step, compiled.

A row of `wheels` is (radius, width, axle x y z, centre x y z), the last two in the wheel's body. A row of
`frames` holds the x, y and z axes of that wheel's ground frame, then its centre, in the world.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import Vector, cross, dot
from rover_sim._surface import tangent_plane
from rover_terramechanics.contact import CAMBER, DEPTH, DOWN, SPIN, VELOCITY

Indices = NDArray[np.int64]

STIFFNESS, DAMPING, EFFORT, SPEED, RAMP, LOWER, UPPER, TARGET, REFERENCE, RATE, BIAS, SERVO_SIZE = range(12)
"""A row of `servos`. One with a RAMP follows a speed, and any other a position."""
_EASE_S, _INTEGRAL_S = 0.04, 0.15


@kernel
def _turned(m: Array, x: float, y: float, z: float) -> Vector:
    return m[0] * x + m[1] * y + m[2] * z, m[3] * x + m[4] * y + m[5] * z, m[6] * x + m[7] * y + m[8] * z


@kernel
def _in_world(f: Array, x: float, y: float, z: float) -> Vector:
    return f[0] * x + f[3] * y + f[6] * z, f[1] * x + f[4] * y + f[7] * z, f[2] * x + f[5] * y + f[8] * z


@kernel
def measure(
    xpos: Array,
    xmat: Array,
    cvel: Array,
    subtree_com: Array,
    bodies: Indices,
    wheels: Array,
    heights: Array,
    layout: Array,
    dt: float,
    runs: Array,
    frames: Array,
    motions: Array,
) -> None:
    """Each wheel's ground frame and its motion in it, from MuJoCo's arrays. The rover's root is body 1."""
    for i in range(len(bodies)):
        b, radius = bodies[i], wheels[i, 0]
        axle = _turned(xmat[b], wheels[i, 2], wheels[i, 3], wheels[i, 4])
        offset = _turned(xmat[b], wheels[i, 5], wheels[i, 6], wheels[i, 7])
        centre = (xpos[b, 0] + offset[0], xpos[b, 1] + offset[1], xpos[b, 2] + offset[2])
        omega = (cvel[b, 0], cvel[b, 1], cvel[b, 2])
        arm = (centre[0] - subtree_com[1, 0], centre[1] - subtree_com[1, 1], centre[2] - subtree_com[1, 2])
        swing = cross(omega, arm)
        velocity = (cvel[b, 3] + swing[0], cvel[b, 4] + swing[1], cvel[b, 5] + swing[2])
        level = math.sqrt(axle[0] ** 2 + axle[1] ** 2) + 1e-12
        ux, uy = axle[1] / level, -axle[0] / level
        runs[i] += dt * (velocity[0] * ux + velocity[1] * uy)
        distance, up = tangent_plane(heights, layout, centre, ux, uy, radius, wheels[i, 1], runs[i])
        ahead = cross(axle, up)
        cos_camber = math.sqrt(dot(ahead, ahead)) + 1e-12
        ahead = (ahead[0] / cos_camber, ahead[1] / cos_camber, ahead[2] / cos_camber)
        left = cross(up, ahead)
        for k in range(3):
            frames[i, k], frames[i, 3 + k], frames[i, 6 + k], frames[i, 9 + k] = (
                ahead[k],
                left[k],
                up[k],
                centre[k],
            )
        motions[i, DEPTH] = radius - distance / cos_camber
        motions[i, CAMBER] = math.atan2(dot(axle, up), cos_camber)
        motions[i, VELOCITY] = dot(velocity, ahead)
        motions[i, VELOCITY + 1] = dot(velocity, left) + radius * dot(omega, ahead)
        motions[i, VELOCITY + 2] = dot(velocity, up)
        motions[i, SPIN] = dot(omega, axle)
        motions[i, DOWN], motions[i, DOWN + 1], motions[i, DOWN + 2] = -ahead[2], -left[2], -up[2]


@kernel
def push(xipos: Array, bodies: Indices, frames: Array, wrenches: Array, applied: Array) -> None:
    """Turn the soil's wrenches into MuJoCo's: in the world, about each body's centre of mass."""
    for i in range(len(bodies)):
        b, f, w = bodies[i], frames[i], wrenches[i]
        force, moment = _in_world(f, w[0], w[1], w[2]), _in_world(f, w[3], w[4], w[5])
        shift = cross((f[9] - xipos[b, 0], f[10] - xipos[b, 1], f[11] - xipos[b, 2]), force)
        for k in range(3):
            applied[b, k], applied[b, 3 + k] = force[k], moment[k] + shift[k]


@kernel
def drive(qpos: Array, qvel: Array, dofs: Indices, servos: Array, dt: float, forces: Array) -> None:
    """Each motor's effort. It tracks a moving position, so a loaded wheel neither droops nor creeps."""
    for i in range(len(dofs)):
        s, dof = servos[i], dofs[i]
        if s[RAMP] > 0.0:
            wanted = min(max(s[TARGET], s[RATE] - s[RAMP] * dt), s[RATE] + s[RAMP] * dt)
        else:
            wanted = (min(max(s[TARGET], s[LOWER]), s[UPPER]) - s[REFERENCE]) / _EASE_S
        s[RATE] = min(max(wanted, -s[SPEED]), s[SPEED])
        # The free joint's quaternion makes qpos one longer than qvel.
        position, slack = qpos[dof + 1], s[EFFORT] / s[STIFFNESS]
        s[REFERENCE] = min(max(s[REFERENCE], position - slack), position + slack)
        spring = s[STIFFNESS] * (s[REFERENCE] - position)
        s[BIAS] = min(max(s[BIAS] + spring * dt / _INTEGRAL_S, -s[EFFORT]), s[EFFORT])
        effort = spring + s[BIAS] + s[DAMPING] * (s[RATE] - qvel[dof])
        forces[dof] = min(max(effort, -s[EFFORT]), s[EFFORT])
        s[REFERENCE] += s[RATE] * dt


@kernel
def in_mounts(
    xpos: Array, xmat: Array, bodies: Indices, mounts: Array, frames: Array, wrenches: Array, out: Array
) -> None:
    """The soil's wrenches, each in the axes and about the origin of a frame that is fixed in a body.

    A row of `mounts` is that frame's x, y and z axes and its origin, in the body.
    """
    for i in range(len(bodies)):
        b, m, f, w = bodies[i], mounts[i], frames[i], wrenches[i]
        origin = _turned(xmat[b], m[9], m[10], m[11])
        arm = (f[9] - xpos[b, 0] - origin[0], f[10] - xpos[b, 1] - origin[1], f[11] - xpos[b, 2] - origin[2])
        force, moment = _in_world(f, w[0], w[1], w[2]), _in_world(f, w[3], w[4], w[5])
        for k in range(3):
            axis = _turned(xmat[b], m[3 * k], m[3 * k + 1], m[3 * k + 2])
            out[i, k], out[i, 3 + k] = dot(axis, force), dot(axis, moment) + dot(axis, cross(arm, force))
