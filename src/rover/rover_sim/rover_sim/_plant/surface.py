"""The ground's height, and the plane that it offers a wheel, compiled."""

import math

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import Vector

_SAMPLES = 4
"""Of the ground's profile, in one wheel radius."""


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
    if heights.size == 4 and heights[0, 0] == heights[0, 1] == heights[1, 0] == heights[1, 1]:  # A plane.
        up = 1.0 / math.sqrt(1.0 + layout[3] * layout[3] + layout[4] * layout[4])
        return (z - height(heights, layout, x, y)) * up, (-layout[3] * up, -layout[4] * up, up)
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
