"""Follows a timed path: the reference's own velocity, plus feedback that suits the kind of base."""

import math
from typing import NamedTuple

from fieldbots_core.control.timed_path import TimedPath, Triple
from fieldbots_core.geometry import wrap

_WIDEST_AIM = math.sin(math.radians(50))
_TURN_GAIN = 2.5
"""Of the heading over that of the offset; 2 would damp the approach by 0.7."""


class Reference(NamedTuple):
    """In the body's axes: the reference's twist, and its pose less the body's."""

    vx: float
    vy: float
    wz: float
    ahead: float
    left: float
    turn: float


class Tracker:
    """Runs a reference along a path. It slows once the robot is `lag_m` or `lag_rad` off, and waits at twice.

    Attributes:
        time_s, pace: The reference's place on the path, and the share of its speed that it keeps.
    """

    def __init__(self, path: TimedPath, lag_m: float, lag_rad: float) -> None:
        self.path, self._lag_m, self._lag_rad = path, lag_m, lag_rad
        self.time_s, self.pace = 0.0, 1.0

    @property
    def ended(self) -> bool:
        return self.time_s >= self.path.duration_s

    def step(self, pose: Triple, dt_s: float, haste: float = 1.0, lead_s: float = 0.0) -> Reference:
        """`haste` is the largest pace, for a base that has other reasons to slow down.

        The twist is that of `lead_s` further on, for a base that takes so long to obey.
        """
        vx, vy, wz, x, y, yaw = self.path.at(self.time_s)
        if lead_s:
            vx, vy, wz = self.path.at(self.time_s + lead_s)[:3]
        dx, dy, turn = x - pose[0], y - pose[1], wrap(yaw - pose[2])
        lag = max(math.hypot(dx, dy) / self._lag_m, abs(turn) / self._lag_rad)
        pace = self.pace = min(max(2 - lag, 0.0), haste)
        self.time_s += pace * dt_s
        # A command acts over the coming step, during which the body turns.
        coming = pose[2] + pace * wz * max(dt_s, lead_s)
        cos, sin = math.cos(coming), math.sin(coming)
        velocity = pace * (cos * vx + sin * vy), pace * (cos * vy - sin * vx), pace * wz
        return Reference(*velocity, cos * dx + sin * dy, cos * dy - sin * dx, turn)


def holonomic(reference: Reference, gain_per_s: float) -> Triple:
    """The twist for a base that can move in any direction: omni wheels, or wheels that all steer."""
    vx, vy, wz, ahead, left, turn = reference
    return vx + gain_per_s * ahead, vy + gain_per_s * left, wz + gain_per_s * turn


def offsets(reference: Reference) -> tuple[float, float, float]:
    """The reference's course in the body's axes, and how far the body is ahead of it and to its left."""
    course = math.atan2(reference.vy, reference.vx)
    cos, sin = math.cos(course), math.sin(course)
    return course, -cos * reference.ahead - sin * reference.left, sin * reference.ahead - cos * reference.left


def aim_off(left_m: float, lookahead_m: float, drift: float = 0.0, steepest: float = 0.5) -> float:
    """The angle c from a path at which wheels cancel their drift across it, and close on it.

        sin c = -w - e / lookahead

    Here w is the `drift` to the path's left for each metre rolled, as on a slope, and e is the distance to
    its left. The last term is at most `steepest`.
    """
    approach = min(max(left_m / lookahead_m, -steepest), steepest)
    return math.asin(min(max(-drift - approach, -_WIDEST_AIM), _WIDEST_AIM))


def nonholonomic(reference: Reference, lookahead_m: float, aim: float) -> float:
    """The rate of turn for a base that must turn its body in order to `aim_off`."""
    speed = math.hypot(reference.vx, reference.vy)
    return reference.wz + wrap(reference.turn + aim) * _TURN_GAIN * speed / lookahead_m
