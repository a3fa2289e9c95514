"""What the position controller can be told to do, and its two ways of driving to waypoints."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from fieldbots_core.geometry import wrap
from omni_control._control.route import Limits, Route, Triple
from omni_control.params import OmniParams

REST = (0.0, 0.0, 0.0)
_LAG_M, _LAG_RAD = 0.1, 0.3
"""Errors beyond which the reference waits for the robot."""
_PATIENCE_S = 5.0
_SETTLED_MPS, _SETTLED_RADPS = 0.02, 0.02
_STRAY_M = 0.3
STRAY_RAD = 1.0
"""Feedback through a reversed sensor runs away, so errors that grow this large end it."""
STRAYED = "the error keeps growing: the robot was pushed, or a wheel or the gyro is reversed"


@dataclass(slots=True)
class View:
    """What a task sees: the estimate, the twist last asked for, and the ranges (REP-117), front first."""

    x: float
    y: float
    yaw: float
    twist: Triple
    ranges: list[float]
    dt_s: float


class Task(ABC):
    """Attributes:
    failure: Why it was given up, or empty.
    touches_walls: It keeps its own distance from the wall, so the assist leaves it alone.
    """

    done = False
    failure = ""
    touches_walls = False

    @abstractmethod
    def twist(self, view: View, params: OmniParams) -> Triple:
        """The body's twist for this step."""


def _stray_m(params: OmniParams) -> float:
    """Further than the robot could overshoot by itself."""
    return _STRAY_M + params.max_speed_mps**2 / (2 * params.max_accel_mps2)


class Progress:
    """Gives up on a distance that grows, or has stopped shrinking."""

    def __init__(self) -> None:
        self._best, self._waited_s = math.inf, 0.0

    def failure(self, distance: float, dt_s: float, params: OmniParams) -> str:
        self._waited_s += dt_s
        if distance < self._best - 0.002:
            self._best, self._waited_s = distance, 0.0
        if distance > self._best + _stray_m(params):
            return STRAYED
        return "the robot is blocked" if self._waited_s > _PATIENCE_S else ""


class TrackRoute(Task):
    """The route's velocity, plus feedback on the estimate's distance from it."""

    def __init__(self, view: View, waypoints: list[Triple], limits: Limits) -> None:
        cos, sin = math.cos(view.yaw), math.sin(view.yaw)
        vx, vy, wz = view.twist
        velocity = (cos * vx - sin * vy, sin * vx + cos * vy, wz)
        self._route = Route((view.x, view.y, view.yaw), velocity, waypoints, limits)
        self._time_s = self._waited_s = 0.0

    def twist(self, view: View, params: OmniParams) -> Triple:
        vx, vy, wz, x, y, yaw = self._route.at(self._time_s)
        dx, dy, turn = x - view.x, y - view.y, wrap(yaw - view.yaw)
        distance, gain = math.hypot(dx, dy), params.position_gain_per_s
        keeps_up = distance < _LAG_M and abs(turn) < _LAG_RAD
        pace = 1.0 if keeps_up else max(0.0, 2 - max(distance / _LAG_M, abs(turn) / _LAG_RAD))
        ended = self._time_s >= self._route.duration_s
        self._time_s += pace * view.dt_s
        self._waited_s = self._waited_s + view.dt_s if ended or pace < 0.05 else 0.0
        if (
            ended
            and distance <= params.goal_tolerance_m
            and abs(math.degrees(turn)) <= params.goal_tolerance_deg
        ):
            self.done = math.hypot(*view.twist[:2]) < _SETTLED_MPS and abs(view.twist[2]) < _SETTLED_RADPS
            return REST
        if self._waited_s > _PATIENCE_S + 6 / gain:
            self.failure = "the robot is blocked, or cannot settle there"
        elif not keeps_up and (distance > _stray_m(params) or abs(turn) > STRAY_RAD):
            self.failure = STRAYED
        vx, vy, wz = pace * vx + gain * dx, pace * vy + gain * dy, pace * wz + gain * turn
        # The command acts over the coming step, during which the body turns.
        ahead = view.yaw + wz * view.dt_s
        cos, sin = math.cos(ahead), math.sin(ahead)
        return cos * vx + sin * vy, cos * vy - sin * vx, wz


class HeadForGoal(Task):
    """The report's eq. 6: travel towards each waypoint in turn. Nothing measures yaw, so it never turns."""

    def __init__(self, waypoints: list[Triple]) -> None:
        self._pending = waypoints[::-1]
        self._progress = Progress()

    def twist(self, view: View, params: OmniParams) -> Triple:
        while True:
            dx, dy = self._pending[-1][0] - view.x, self._pending[-1][1] - view.y
            distance = math.hypot(dx, dy)
            if len(self._pending) == 1 or distance > max(
                params.waypoint_tolerance_m, params.goal_tolerance_m
            ):
                break
            self._pending.pop()
            self._progress = Progress()
        if distance <= params.goal_tolerance_m:
            self.done = math.hypot(*view.twist[:2]) < _SETTLED_MPS
            return REST
        self.failure = self._progress.failure(distance, view.dt_s, params)
        speed = approach_speed(distance, params.max_speed_mps, params)
        direction = math.atan2(dy, dx) - view.yaw
        return speed * math.cos(direction), speed * math.sin(direction), 0.0


def approach_speed(distance: float, top: float, params: OmniParams) -> float:
    """A speed from which half the allowed braking stops the robot within `distance`."""
    return min(top, math.sqrt(params.max_accel_mps2 * distance), params.position_gain_per_s * distance)
