"""The plant's kernels. `body` is the true x, y and yaw, then vx, vy and wz in the body's axes."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel

_GRAVITY = 9.81
RANGE_MIN_M = 0.02


@kernel
def drive(
    body: Array,
    motors: Array,
    angles: Array,
    targets: Array,
    noise: Array,
    top: float,
    follow: float,
    flutter: float,
    most_change: float,
    gyration: float,
    dt: float,
) -> tuple[float, float, float]:
    """Turn the motors, and return the displacement that their wheels give the body, within traction.

    Each row of `motors` has the twist for a unit of its speed (3), its gain, its wheel's grip, and its speed.
    """
    vx = vy = wz = 0.0
    for i in range(len(motors)):
        target = motors[i, 3] * min(max(targets[i], -top), top)
        speed = motors[i, 5] + follow * (target - motors[i, 5])
        motors[i, 5] = speed if target or abs(speed) > 1e-4 else 0.0
        angles[i] += motors[i, 5] * dt
        speed = motors[i, 5] * (motors[i, 4] + flutter * noise[i])
        vx, vy, wz = vx + motors[i, 0] * speed, vy + motors[i, 1] * speed, wz + motors[i, 2] * speed
    # The velocity that the body keeps if nothing pushes it, in its axes as they have turned.
    cos, sin = math.cos(body[5] * dt), math.sin(body[5] * dt)
    kept_x, kept_y, kept_z = cos * body[3] + sin * body[4], cos * body[4] - sin * body[3], body[5]
    change = math.sqrt((vx - kept_x) ** 2 + (vy - kept_y) ** 2 + ((wz - kept_z) * gyration) ** 2)
    if change > most_change:
        share = most_change / change
        vx, vy, wz = (
            kept_x + (vx - kept_x) * share,
            kept_y + (vy - kept_y) * share,
            kept_z + (wz - kept_z) * share,
        )
    return vx * dt, vy * dt, wz * dt


@kernel
def move(body: Array, measuring: Array, angles: Array, dx: float, dy: float, turn: float, dt: float) -> Array:
    """Follow an arc, rolling the measuring wheels.

    Returns the rows position, orientation, velocity, angular velocity, an empty one for the gyro,
    and what an accelerometer feels.
    """
    truth = np.zeros((6, 4))
    truth[5, 0] = (dx / dt - body[3] - turn * dy / dt) / dt
    truth[5, 1] = (dy / dt - body[4] + turn * dx / dt) / dt
    truth[5, 2] = _GRAVITY
    chord = math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else 1.0
    cos, sin = chord * math.cos(body[2] + turn / 2), chord * math.sin(body[2] + turn / 2)
    truth[0, 0] = body[0] = body[0] + cos * dx - sin * dy
    truth[0, 1] = body[1] = body[1] + sin * dx + cos * dy
    body[2] += turn
    truth[1, 2], truth[1, 3] = math.sin(body[2] / 2), math.cos(body[2] / 2)
    truth[2, 0] = body[3] = dx / dt
    truth[2, 1] = body[4] = dy / dt
    truth[3, 2] = body[5] = turn / dt
    first = len(angles) - len(measuring)
    for i in range(len(measuring)):
        angles[first + i] += measuring[i, 0] * dx + measuring[i, 1] * dy + measuring[i, 2] * turn
    return truth


@kernel
def count(angles: Array, encoders: Array, dt: float) -> Array:
    """Positions and velocities. Each row of `encoders` has a count's angle, the wrap, and the last angle."""
    joints = np.empty((2, len(angles)))
    for i in range(len(angles)):
        size, wrap = encoders[i, 0], encoders[i, 1]
        angle = np.rint(angles[i] / size) * size
        joints[0, i] = angle - wrap * np.floor(angle / wrap + 0.5) if wrap else angle
        joints[1, i] = (angle - encoders[i, 2]) / dt
        encoders[i, 2] = angle
    return joints


@kernel
def cast(body: Array, mount: Array, walls: Array, error: float, longest: float) -> float:
    """The reading, as in REP-117, of the range sensor at `mount` (x, y, direction)."""
    cos, sin = math.cos(body[2]), math.sin(body[2])
    x, y = body[0] + cos * mount[0] - sin * mount[1], body[1] + sin * mount[0] + cos * mount[1]
    beam_x, beam_y = math.cos(body[2] + mount[2]), math.sin(body[2] + mount[2])
    nearest = np.inf
    for i in range(len(walls)):
        to_x, to_y, along_x, along_y = walls[i, 0] - x, walls[i, 1] - y, walls[i, 2], walls[i, 3]
        facing = beam_x * along_y - beam_y * along_x
        distance, place = (to_x * along_y - to_y * along_x) / facing, (to_x * beam_y - to_y * beam_x) / facing
        if 0 <= distance < nearest and 0 <= place <= walls[i, 4]:
            nearest = distance
    nearest += error
    return np.inf if nearest > longest else -np.inf if nearest < RANGE_MIN_M else nearest
