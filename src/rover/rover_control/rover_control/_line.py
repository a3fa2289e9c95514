"""Holds a straight line against side slip."""

import math
from dataclasses import dataclass

from fieldbots_core.geometry import wrap
from rover_control._estimator import Estimator
from rover_control.steering import Motion, Steering

_MOST_CORRECTION = math.radians(50)
_MOST_APPROACH = math.radians(30)
_TRUSTED_SIGMA = 0.1
"""A slip estimate with this standard deviation is half believed."""


@dataclass(frozen=True)
class Line:
    """Through (x, y) along `course`, driven with the body facing `heading`; in odom, seen from above."""

    x: float
    y: float
    course: float
    heading: float

    def place(self, x: float, y: float) -> tuple[float, float]:
        """How far a point is along the line, and to its left."""
        cos, sin = math.cos(self.course), math.sin(self.course)
        return (x - self.x) * cos + (y - self.y) * sin, (y - self.y) * cos - (x - self.x) * sin


def hold(line: Line, speed: float, state: Estimator, steering: Steering, lookahead_m: float) -> Motion:
    """Aim the wheels off the line by the side slip angle b, and back at it from a distance e to its left:

        correction = b - atan(e / lookahead)

    A rover that steers every wheel does so at once and keeps its heading. Any other turns its body.
    """
    x, y, _ = state.filter.position.tolist()
    approach = max(-_MOST_APPROACH, min(_MOST_APPROACH, math.atan(line.place(x, y)[1] / lookahead_m)))
    trust = 1 / (1 + (state.filter.sigma / _TRUSTED_SIGMA) ** 4)
    correction = max(-_MOST_CORRECTION, min(_MOST_CORRECTION, trust * state.filter.side_slip - approach))
    bearing = line.course - line.heading
    if steering.crabs:
        bearing = line.course + correction - state.yaw
        wz = wrap(line.heading - state.yaw) * speed / lookahead_m
    else:
        # Four times the gain on the offset damps the approach critically.
        wz = wrap(line.heading + correction - state.yaw) * 4 * speed / lookahead_m
    most = speed / steering.reach
    return Motion(speed * math.cos(bearing), speed * math.sin(bearing), max(-most, min(most, wz)))
