"""Follows a path, as straight legs that stay close to its poses."""

import math

import numpy as np

from fieldbots_core.controller import Order
from fieldbots_core.geometry import Array, wrap
from rover_control._control.goal_approach import FARTHEST_M, GoalApproach, Turn
from rover_control._control.line_tracking import Line, hold
from rover_control._estimation.estimator import Estimator
from rover_control._steering import Motion, Steering
from rover_control.params import RoverParams

_MOST_POSES_A_LEG = 512
_STRAYING_REACHES = 0.1
"""How far a leg may pass from the poses that it stands for."""
_SLIDING_SLOPE = math.radians(5)
"""On steeper ground a turn slides the rover downhill, so it backs along a leg if that turns it less."""
_TURNS_FIRST, _AIMED = math.radians(30), math.radians(8)
_SKID_TURNS_FIRST, _SKID_RADIUS_REACHES = math.radians(55), 4.0
_SETTLING_STEPS = 4
"""At the start and after a turn, the rover sets off once its sliders have been still for so long."""
_SLOWEST = 0.15


class PathFollowing:
    """The poses' heights and orientations are ignored.

    Attributes:
        points: The path, seen from above.
        line: The leg that is being driven.
    """

    def __init__(self, order: Order, points: Array, state: Estimator, steering: Steering) -> None:
        self._order, self.points, self._state, self._steering = order, points, state, steering
        here = state.filter.place[:2]
        gaps = np.hypot(*np.diff(points, axis=0, prepend=[here]).T)
        if gaps.max() > FARTHEST_M:
            order.refuse(f"it has a gap of {gaps.max():.0f} m, over the limit of {FARTHEST_M:.0f} m")
        self._give_up_m = state.rolled + 10 * gaps.sum() + 40 * steering.reach
        self._next = 0
        """The first pose that no leg has reached yet."""
        self._corner = here
        self._turn: Turn | None = None
        self._waits, self._lead_m = 0, 0.0
        self._on_the_move = _SKID_TURNS_FIRST if steering.skids else _TURNS_FIRST
        self._last_metres: GoalApproach | None = None
        self.line: Line | None = None

    def step(self, params: RoverParams) -> Motion:
        state, steering = self._state, self._steering
        if state.rolled > self._give_up_m:
            self._order.refuse("the wheels have turned far enough, and the rover is not getting there")
        if self._order.outcome:
            return Motion()
        if self._last_metres is not None:
            return self._last_metres.step(params)
        last = self._next == len(self.points)
        line, left_m = self.line, -math.inf
        if line is not None:
            left_m = line.place(*self._corner)[0] - line.place(*state.filter.place[:2])[0]
        if line is None or left_m < max(0.1 * params.goal_tolerance_m, self._lead_m):
            if last:
                self._last_metres = GoalApproach(self._order, self._corner, None, state, steering)
                return Motion()
            line, left_m = self._next_leg(), math.inf
        if self._turn is not None:
            if abs(self._turn.error) > _AIMED:
                return self._turn.step(params)
            self._turn, line = None, self._from_here(line)
        self._waits = _SETTLING_STEPS if self._waits and state.leaning else max(self._waits - 1, 0)
        if self._waits:
            return Motion()
        speed = min(params.goal_speed_mps, params.max_speed_mps)
        if last:
            speed *= max(_SLOWEST, min(1.0, left_m / speed))
        # Closing on the line uphill takes a pull that a slipping rover has not got.
        return hold(
            line, speed, state, steering, params, max(0.1, 1 - state.slip / (0.75 * params.slip_limit))
        )

    def _from_here(self, line: Line) -> Line:
        """The leg again, from where a turn has slid the rover to."""
        x, y, _ = self._state.filter.place
        course = math.atan2(self._corner[1] - y, self._corner[0] - x)
        if abs(change := wrap(course - line.course)) < _TURNS_FIRST:
            self.line = line = Line(x, y, course, line.heading + change)
        return line

    def _next_leg(self) -> Line:
        state, steering, (x, y) = self._state, self._steering, self._corner
        ahead = self.points[self._next : self._next + _MOST_POSES_A_LEG] - (x, y)
        reached = _poses_on_one_line(ahead, _STRAYING_REACHES * steering.reach)
        self._next += reached
        self._corner = tuple(self.points[self._next - 1].tolist())
        east, north = ahead[reached - 1].tolist()
        length, spins = math.hypot(east, north), steering.max_curvature == math.inf
        course = math.atan2(north, east) if length > 1e-6 else state.yaw
        keeps_facing = state.ground_slope > _SLIDING_SLOPE or length < steering.reach or not spins
        backs = keeps_facing and abs(wrap(course - state.yaw)) > math.pi / 2
        self.line = Line(x, y, course, course + math.pi * backs)
        turn = abs(wrap(self.line.heading - state.yaw))
        self._turn = Turn(self.line.heading, state, steering) if spins and turn > self._on_the_move else None
        self._waits = _SETTLING_STEPS if self._turn or self._next == reached else self._waits
        self._lead_m = 0.0
        if steering.skids and reached < len(ahead):
            # It turns so slowly that it must begin before the corner.
            bend = abs(wrap(math.atan2(*(ahead[reached] - ahead[reached - 1])[::-1]) - course))
            self._lead_m = (
                _SKID_RADIUS_REACHES * steering.reach * math.tan(bend / 2) * (bend < self._on_the_move)
            )
        return self.line


def _poses_on_one_line(points: Array, tolerance_m: float) -> int:
    """How many of `points` one leg from the origin can stand for (Douglas and Peucker's first split)."""
    while len(points) > 1:
        end = points[-1]
        shares = np.clip(points @ end / max(end @ end, 1e-12), 0.0, 1.0)
        # A path that doubles back along its own line must still be driven to its far end.
        misses = np.hypot(*(points - np.outer(np.minimum.accumulate(shares[::-1])[::-1], end)).T)
        if misses.max() <= tolerance_m:
            break
        points = points[: int(misses[:-1].argmax()) + 1]
    return len(points)
