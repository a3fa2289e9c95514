"""What the position controller can be told to do, and its two ways of driving to waypoints."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from fieldbots_core.control.timed_path import Limits, TimedPath
from fieldbots_core.geometry import wrap
from omni_control._plane import REST, Triple, compose
from omni_control.base import Base
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams

_CRUISE = 0.8
"""The share of the motors' top speed that a trajectory plans for."""
_JUMP_M, _JUMP_RAD = 0.15, 0.3
"""A pose that changes by this much more than the twist explains has been corrected, not driven."""
_MOST_JUMPS, _JUMPS_KEPT_S = 2.2, 10.0
"""A third jump in about this time ends the goal, which planning again could otherwise chase for ever."""
_WIDEST_M, _WIDEST_RAD, _WIDENING_S = 0.03, 0.02, 3.0
"""An estimate that fixes keep shaking cannot settle. So over this time the tolerances widen to its own
standard deviations, up to these."""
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
    sd_m: float = 0.0
    sd_rad: float = 0.0
    jumped: bool = False

    @property
    def pose(self) -> Triple:
        return self.x, self.y, self.yaw

    def seen_from(self, frame: Triple | None) -> "View":
        """The same with its pose composed onto `frame`, if there is one."""
        if frame is None:
            return self
        x, y, yaw = compose(frame, self.pose)
        return replace(self, x=x, y=y, yaw=yaw)

    def jumped_from(self, pose: Triple) -> bool:
        moved = math.hypot(self.x - pose[0], self.y - pose[1]) - math.hypot(*self.twist[:2]) * self.dt_s
        return moved > _JUMP_M or abs(wrap(self.yaw - pose[2])) - abs(self.twist[2]) * self.dt_s > _JUMP_RAD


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


class TrackTrajectory(Task):
    """The trajectory's velocity, plus feedback on the estimate's distance from it.

    What is left of the trajectory is planned again when the limits change, or when a fix moves the pose far.
    """

    def __init__(self, base: Base, poses: list[Triple]) -> None:
        to_wheels = Kinematics(base.wheels).to_wheels / (_CRUISE * base.max_wheel_speed_radps)
        self._top_mps = 1 / float(np.hypot(*to_wheels.T[:2]).max())
        self._top_radps = 1 / float(np.abs(to_wheels[:, 2]).max())
        self._poses = poses
        self._trajectory: TimedPath | None = None
        self._limits: Limits | None = None
        self._pose = REST
        self._time_s = self._waited_s = self._jumps = 0.0

    def _planned(self, view: View, params: OmniParams) -> TimedPath:
        limits = Limits(
            min(params.max_speed_mps, self._top_mps),
            min(params.max_turn_radps, self._top_radps),
            params.max_accel_mps2,
            params.waypoint_tolerance_m,
        )
        jumped = self._trajectory is not None and view.jumped_from(self._pose)
        self._jumps = self._jumps * math.exp(-view.dt_s / _JUMPS_KEPT_S) + jumped
        if self._jumps > _MOST_JUMPS:
            self.failure = "the pose keeps jumping: the localiser is lost, or the wheels are wired wrongly"
        if self._trajectory is None or limits != self._limits or jumped:
            poses = self._trajectory.remaining(self._time_s) if self._trajectory else self._poses
            vx, vy, _ = compose((0.0, 0.0, view.yaw), view.twist)
            self._trajectory = TimedPath(view.pose, (vx, vy, view.twist[2]), poses, limits)
            self._limits, self._time_s = limits, 0.0
        self._pose = view.pose
        return self._trajectory

    def twist(self, view: View, params: OmniParams) -> Triple:
        trajectory = self._planned(view, params)
        vx, vy, wz, x, y, yaw = trajectory.at(self._time_s)
        dx, dy, turn = x - view.x, y - view.y, wrap(yaw - view.yaw)
        distance, gain = math.hypot(dx, dy), params.position_gain_per_s
        keeps_up = distance < _LAG_M and abs(turn) < _LAG_RAD
        pace = 1.0 if keeps_up else max(0.0, 2 - max(distance / _LAG_M, abs(turn) / _LAG_RAD))
        ended = self._time_s >= trajectory.duration_s
        self._time_s += pace * view.dt_s
        self._waited_s = self._waited_s + view.dt_s if ended or pace < 0.05 else 0.0
        widening = min(self._waited_s / _WIDENING_S, 1.0)
        near_m = max(params.goal_tolerance_m, widening * min(view.sd_m, _WIDEST_M))
        near_rad = max(math.radians(params.goal_tolerance_deg), widening * min(view.sd_rad, _WIDEST_RAD))
        if ended and distance <= near_m and abs(turn) <= near_rad:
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
