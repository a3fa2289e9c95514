"""Hirose's normalized energy (NE) stability margin. Points are in a frame whose z is up."""

import math

from fieldbots_core.geometry import Array, Numbers


def axis_margin(centre: Numbers, start: Numbers, end: Numbers) -> float:
    """How far, in m, the centre of mass must rise to tip over the axis from `start` to `end`.

    The support lies to the left of the axis, seen from above. The margin is negative once the centre
    is beyond the axis, by the height that it has already fallen.
    """
    ax, ay, az = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    cx, cy, cz = centre[0] - start[0], centre[1] - start[1], centre[2] - start[2]
    length = math.sqrt(ax * ax + ay * ay + az * az)
    if length < 1e-9:
        return 0.0
    along = (cx * ax + cy * ay + cz * az) / length**2
    rx, ry, rz = cx - along * ax, cy - along * ay, cz - along * az
    rise = math.sqrt(rx * rx + ry * ry + rz * rz) * math.hypot(ax, ay) / length - rz
    return rise if ax * cy - ay * cx >= 0 else -rise


def stability_margin(centre: Array, contacts: Array) -> tuple[float, bool]:
    """The least margin over the four axes between neighbouring flippers, and whether it is a sideways one.

    `contacts` is 4 x 3: front left, front right, rear left, rear right.
    """
    mass, (front_left, front_right, rear_left, rear_right) = centre.tolist(), contacts.tolist()
    front, rear = axis_margin(mass, front_right, front_left), axis_margin(mass, rear_left, rear_right)
    left, right = axis_margin(mass, front_left, rear_left), axis_margin(mass, rear_right, front_right)
    return min(front, rear, left, right), min(left, right) < min(front, rear)
