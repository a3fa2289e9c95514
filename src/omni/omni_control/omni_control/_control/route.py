"""Smooth motion through waypoints, with the heading on a course of its own.

A point runs along the straight legs at top speed, pausing at sharp corners. The reference is that point's
mean over the last 2 v / a seconds: its velocity is continuous, its acceleration is at most a, it stays
inside the corners, and it ends exactly at the last waypoint.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from fieldbots_core.geometry import wrap
from omni_control._plane import REST, Triple


class Limits(NamedTuple):
    speed: float
    turn_rate: float
    acceleration: float
    corner_m: float


class Route:
    """From a pose and a velocity, both in the fixed frame, through waypoints (x, y, yaw)."""

    def __init__(self, pose: Triple, velocity: Triple, waypoints: list[Triple], limits: Limits) -> None:
        fastest = max(limits.speed, math.hypot(velocity[0], velocity[1]))
        window = self._window_s = max((limits.speed + fastest) / limits.acceleration, 0.3)
        self._starts_s: list[float] = []
        self._legs: list[tuple[float, ...]] = []
        self._end_s, self._area = -window, REST
        # A made-up past at the present velocity, whose mean is the present pose.
        x, y, yaw = (p - v * window / 2 for p, v in zip(pose, velocity, strict=True))
        self._end = (x, y, yaw)
        self._add(velocity, window)
        before = None
        self._waypoints: list[tuple[float, Triple]] = []
        for x, y, yaw in waypoints:
            dx, dy, turn = x - self._end[0], y - self._end[1], wrap(yaw - self._end[2])
            needed_s = max(math.hypot(dx, dy) / limits.speed, abs(turn) / limits.turn_rate)
            if needed_s < 1e-9:
                continue
            velocity = (dx / needed_s, dy / needed_s, turn / needed_s)
            change = math.dist(velocity[:2], before[:2]) if before else 0.0
            # After a pause p, the mean passes the corner at change * (window - p)^2 / (8 window).
            if change * window > 8 * limits.corner_m:
                self._add(REST, window - math.sqrt(8 * window * limits.corner_m / change))
            self._add(velocity, needed_s)
            self._waypoints.append((self._end_s + window / 2, (x, y, yaw)))
            before = velocity
        self._goal = waypoints[-1]
        self.duration_s = self._end_s + window
        self._add(REST, 0.0)

    def _add(self, velocity: Triple, span_s: float) -> None:
        self._starts_s.append(self._end_s)
        self._legs.append((*self._end, *velocity, *self._area))
        x, y, yaw, area_x, area_y, area_yaw = self._runner(self._end_s + span_s)
        self._end, self._area = (x, y, yaw), (area_x, area_y, area_yaw)
        self._end_s += span_s

    def _runner(self, time_s: float) -> tuple[float, ...]:
        """The running point, and its integral over time."""
        index = bisect_right(self._starts_s, time_s, 1) - 1
        x, y, yaw, vx, vy, wz, area_x, area_y, area_yaw = self._legs[index]
        t = time_s - self._starts_s[index]
        half = t / 2
        return (
            x + vx * t,
            y + vy * t,
            yaw + wz * t,
            area_x + (x + vx * half) * t,
            area_y + (y + vy * half) * t,
            area_yaw + (yaw + wz * half) * t,
        )

    def remaining(self, time_s: float) -> list[Triple]:
        """The waypoints that the reference has yet to pass, and at least the last."""
        return [pose for passed_s, pose in self._waypoints if passed_s > time_s] or [self._goal]

    def at(self, time_s: float) -> tuple[float, ...]:
        """The reference's velocity (vx, vy, wz) and pose (x, y, yaw), in the fixed frame."""
        window = self._window_s
        now, before = self._runner(time_s), self._runner(time_s - window)
        return tuple([(new - old) / window for new, old in zip(now, before, strict=True)])
