"""Hirose's normalized energy (NE) stability margin. Points are in a frame whose z is up."""

import math

import numpy as np

from fieldbots_core.geometry import Array


def axis_margin(centre: Array, start: Array, end: Array) -> float:
    """How far, in m, the centre of mass must rise to tip over the axis from `start` to `end`.

    The support lies to the left of the axis, seen from above. The margin is negative once the centre
    is beyond the axis, by the height that it has already fallen.
    """
    (ax, ay, az), (cx, cy, cz) = np.subtract(end, start).tolist(), np.subtract(centre, start).tolist()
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
    front = axis_margin(centre, contacts[1], contacts[0])
    rear = axis_margin(centre, contacts[2], contacts[3])
    left = axis_margin(centre, contacts[0], contacts[2])
    right = axis_margin(centre, contacts[3], contacts[1])
    return min(front, rear, left, right), min(left, right) < min(front, rear)
