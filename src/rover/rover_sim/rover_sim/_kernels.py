"""What happens between MuJoCo and the soil at every physics step, compiled.

A row of `wheels` is (radius, width, axle x y z, centre x y z), the last two in the wheel's body. A row of
`frames` holds the x, y and z axes of that wheel's ground frame, then its centre, in the world.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from rover_terramechanics.contact import CAMBER, DEPTH, DOWN, SPIN, VELOCITY

Indices = NDArray[np.int64]
Vector = tuple[float, float, float]

STIFFNESS, DAMPING, EFFORT, SPEED, RAMP, LOWER, UPPER, TARGET, REFERENCE, RATE, BIAS, SERVO_SIZE = range(12)
"""A row of `servos`. One with a RAMP follows a speed, and any other a position."""
_SAMPLES = 4
"""Of the ground's profile, in one wheel radius."""
_EASE_S, _INTEGRAL_S = 0.04, 0.15


@kernel
def height(heights: Array, layout: Array, x: float, y: float) -> float:
    """Bilinear between the centres of the cells. See `Ground.layout`."""
    rows, columns = heights.shape
    u, v = (x - layout[0]) / layout[2], (y - layout[1]) / layout[2]
    # Written so that NaN, too, stays inside the grid.
    u = min(u, columns - 1.0) if u > 0.0 else 0.0
    v = min(v, rows - 1.0) if v > 0.0 else 0.0
    i, j = min(int(v), rows - 2), min(int(u), columns - 2)
    u, v = u - j, v - i
    near = heights[i, j] + u * (heights[i, j + 1] - heights[i, j])
    far = heights[i + 1, j] + u * (heights[i + 1, j + 1] - heights[i + 1, j])
    return near + v * (far - near) + layout[3] * x + layout[4] * y


@kernel
def tangent_plane(
    heights: Array,
    layout: Array,
    centre: Vector,
    ux: float,
    uy: float,
    radius: float,
    width: float,
    run: float,
) -> tuple[float, Vector]:
    """The distance from a wheel's centre to the ground, and the ground's normal there.

    The profile along the level heading (ux, uy) is a polyline, whose corners stay in place on the ground as
    the distance `run` grows. Each point of it that is locally nearest counts by how deep it is in the wheel,
    so the normal turns smoothly in a hollow or against a step.
    """
    x, y, z = centre
    wx, wy = -0.4 * width * uy, 0.4 * width * ux
    spacing = radius / _SAMPLES
    nearest, nearest_s, along, up = math.inf, 0.0, 0.0, 0.0
    s0 = z0 = 0.0
    receding, buried = False, False
    for k in range(2 * _SAMPLES + 2):
        s1 = (k - _SAMPLES) * spacing - run % spacing
        px, py = x + s1 * ux, y + s1 * uy
        z1 = 0.5 * (height(heights, layout, px + wx, py + wy) + height(heights, layout, px - wx, py - wy)) - z
        if k:
            rise = z1 - z0
            share = -(s0 * spacing + z0 * rise) / (spacing * spacing + rise * rise)
            buried = buried or (s0 <= 0.0 < s1 and z0 - s0 * rise / spacing > 0.0)
            last = k == 2 * _SAMPLES + 1
            if (share > 0.0 or not receding) and (share < 1.0 or last):
                share = min(max(share, 0.0), 1.0)
                s, h = s0 + share * spacing, z0 + share * rise
                distance = math.sqrt(s * s + h * h) + 1e-12
                weight = (max(radius - distance, 0.0) ** 2 + 1e-12) / distance
                along, up = along - weight * s, up - weight * h
                if distance < nearest:
                    nearest, nearest_s = distance, s
            receding = share < 1.0
        s0, z0 = s1, z1
    if buried:
        nearest, along, up = -nearest, -along, -up
    size = math.sqrt(along * along + up * up)
    along, up = (along / size, up / size) if size > 0.0 else (0.0, 1.0)
    px, py = x + nearest_s * ux, y + nearest_s * uy
    step = height(heights, layout, px + wx, py + wy) - height(heights, layout, px - wx, py - wy)
    across = -min(max(step / (0.8 * width), -2.0), 2.0) * up
    scale = 1.0 / math.sqrt(1.0 + across * across)
    normal = ((along * ux - across * uy) * scale, (along * uy + across * ux) * scale, up * scale)
    return nearest * scale, normal


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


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
        swing = _cross(omega, arm)
        velocity = (cvel[b, 3] + swing[0], cvel[b, 4] + swing[1], cvel[b, 5] + swing[2])
        level = math.sqrt(axle[0] ** 2 + axle[1] ** 2) + 1e-12
        ux, uy = axle[1] / level, -axle[0] / level
        runs[i] += dt * (velocity[0] * ux + velocity[1] * uy)
        distance, up = tangent_plane(heights, layout, centre, ux, uy, radius, wheels[i, 1], runs[i])
        ahead = _cross(axle, up)
        cos_camber = math.sqrt(_dot(ahead, ahead)) + 1e-12
        ahead = (ahead[0] / cos_camber, ahead[1] / cos_camber, ahead[2] / cos_camber)
        left = _cross(up, ahead)
        for k in range(3):
            frames[i, k], frames[i, 3 + k], frames[i, 6 + k], frames[i, 9 + k] = (
                ahead[k],
                left[k],
                up[k],
                centre[k],
            )
        motions[i, DEPTH] = radius - distance / cos_camber
        motions[i, CAMBER] = math.atan2(_dot(axle, up), cos_camber)
        motions[i, VELOCITY] = _dot(velocity, ahead)
        motions[i, VELOCITY + 1] = _dot(velocity, left) + radius * _dot(omega, ahead)
        motions[i, VELOCITY + 2] = _dot(velocity, up)
        motions[i, SPIN] = _dot(omega, axle)
        motions[i, DOWN], motions[i, DOWN + 1], motions[i, DOWN + 2] = -ahead[2], -left[2], -up[2]


@kernel
def push(xipos: Array, bodies: Indices, frames: Array, wrenches: Array, applied: Array) -> None:
    """Turn the soil's wrenches into MuJoCo's: in the world, about each body's centre of mass."""
    for i in range(len(bodies)):
        b, f, w = bodies[i], frames[i], wrenches[i]
        force, moment = _in_world(f, w[0], w[1], w[2]), _in_world(f, w[3], w[4], w[5])
        shift = _cross((f[9] - xipos[b, 0], f[10] - xipos[b, 1], f[11] - xipos[b, 2]), force)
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
            out[i, k], out[i, 3 + k] = _dot(axis, force), _dot(axis, moment) + _dot(axis, _cross(arm, force))
