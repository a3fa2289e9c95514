"""What a range sensor should read from a pose among known walls."""

import math
from typing import NamedTuple

from omni_control.base import Mount
from omni_control.field import NearbyWalls

_STEEPEST_COSINE = 0.5
_WALL_END_M = 0.05
_BEYOND_M = 1.0
"""Walls are sought this far beyond the range that was read."""


class Expectation(NamedTuple):
    """A range, and its derivatives by x, y and yaw."""

    range_m: float
    slope: tuple[float, float, float]


def expect(
    walls: NearbyWalls, mount: Mount, pose: list[float], measured_m: float, doubt_m: float
) -> Expectation | None:
    """None if the beam grazes its wall, or may pass its end when the pose is `doubt_m` off."""
    x, y, yaw = pose
    cos, sin = math.cos(yaw), math.sin(yaw)
    arm_x, arm_y = cos * mount.x_m - sin * mount.y_m, sin * mount.x_m + cos * mount.y_m
    direction = yaw + math.radians(mount.direction_deg)
    x, y, beam_x, beam_y = x + arm_x, y + arm_y, math.cos(direction), math.sin(direction)
    margin = doubt_m + _WALL_END_M
    nearest, found = math.inf, None
    for wall_x, wall_y, along_x, along_y, length in walls.within(x, y, measured_m + _BEYOND_M):
        facing = beam_x * along_y - beam_y * along_x
        if abs(facing) < 1e-6:
            continue
        distance = ((wall_x - x) * along_y - (wall_y - y) * along_x) / facing
        place = ((wall_x - x) * beam_y - (wall_y - y) * beam_x) / facing
        if 0 < distance < nearest and -margin < place < length + margin:
            nearest, found = distance, None
            if margin < place < length - margin and abs(facing) > _STEEPEST_COSINE:
                normal_x, normal_y = along_y / facing, -along_x / facing
                turning = normal_x * (arm_y + distance * beam_y) - normal_y * (arm_x + distance * beam_x)
                found = Expectation(distance, (-normal_x, -normal_y, turning))
    return found
