"""The equations of Okuhara's report, by their numbers. The report has y forward, and these have x (REP-103).

Its eq. 2 restates eq. 1 in polar form, and as printed mirrors left and right, so it is not used. Its eq. 5
gives the direction of travel from the measuring wheels, which odometry replaces. `controller=paper` runs the
others on open-loop motors and two measuring wheels, with no knowledge of yaw.
"""

import math

import numpy as np

from fieldbots_core.geometry import Array


def rim_speeds(vx: float, vy: float, wz: float, arm_m: float) -> Array:
    """Eq. 1, for wheels on the diagonals: front right, front left, rear left and rear right."""
    rising, falling = (vx + vy) * math.sqrt(0.5), (vy - vx) * math.sqrt(0.5)
    return np.array((rising, falling, -rising, -falling)) + arm_m * wz


def tilt(front_m: float, rear_m: float, spacing_m: float) -> float:
    """Eq. 3: the angle to a wall, from two ranges that are `spacing_m` apart."""
    return math.atan2(front_m - rear_m, spacing_m)


def wall_distance(front_m: float, rear_m: float, tilt_rad: float) -> float:
    """The distance in eq. 4. The report leaves out the cosine."""
    return (front_m + rear_m) / 2 * math.cos(tilt_rad)


def wall_course(distance_m: float, wanted_m: float, body_m: float) -> float:
    """Eq. 4: the direction of travel along a wall, which aims half a body's length ahead."""
    return math.atan2(distance_m - wanted_m, body_m / 2)


def goal_course(dx_m: float, dy_m: float) -> float:
    """Eq. 6: the direction of travel to a goal. The report's arctangent loses the quadrant."""
    return math.atan2(dy_m, dx_m)
