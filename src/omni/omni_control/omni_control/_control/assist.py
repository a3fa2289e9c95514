"""Keeps the body off the walls: brakes before one, and refuses a route through one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from omni_control._control.tasks import View
from omni_control.base import Base
from omni_control.field import NearbyWalls, Wall
from omni_control.plane import Triple, compose

_REACTION_S = 0.25
"""From asking for less speed to having it, with room to spare."""
_OVERLAP_M = 0.005
"""A goal flush with a wall is allowed."""
_LEGS_AT_ONCE = 32
_SIGMAS, _MOST_DOUBT_M = 3.0, 0.15
"""A margin widens by so many standard deviations of the pose. With no bound, drift would shut the room."""
_VEER = 0.25
"""The most speed away from a wall, as a share of that which the operator asks for along it."""
_OPPOSITE = -0.9


class _Side(NamedTuple):
    """The least gap that there may be between the body and a thing, and its direction in the body's axes."""

    gap: float
    x: float
    y: float


class Fence:
    def __init__(self, base: Base, walls: tuple[Wall, ...]) -> None:
        self._walls, self._has_walls = NearbyWalls(walls), bool(walls)
        self._half_length, self._half_width = base.length_m / 2, base.width_m / 2
        self._radius = math.hypot(self._half_length, self._half_width)
        self._beams = []
        for mount in base.ranges:
            cos, sin, _ = compose((0.0, 0.0, math.radians(mount.direction_deg)), (1.0, 0.0, 0.0))
            self._beams.append((cos, sin, mount.x_m * cos + mount.y_m * sin))

    def _reach(self, x: float, y: float) -> float:
        """How far the body extends along a unit vector in its own axes."""
        return self._half_length * abs(x) + self._half_width * abs(y)

    def _swing(self, x: float, y: float, turn: float) -> float:
        """How much further it would extend after `turn`, at the most of its rate now and its mean rate."""
        after = (compose((0.0, 0.0, -share * turn), (x, y, 0.0)) for share in (0.01, 1.0))
        first, last = (self._reach(*each[:2]) - self._reach(x, y) for each in after)
        return max(100 * first, last)

    def _near(self, view: View, within: float) -> list[_Side]:
        """The known walls that are near, and what the range sensors see."""
        things, covariance = [], view.covariance
        for _, dx, dy, distance in self._walls.near(
            view.x, view.y, within + (covariance is not None) * _MOST_DOUBT_M
        ):
            if distance:
                away = np.array((dx / distance, dy / distance, 0.0))
                x, y, _ = compose((0.0, 0.0, -view.yaw), (-away).tolist())
                things.append((x, y, distance, 0.0 if covariance is None else self._doubt(away, covariance)))
        for (x, y, setback), reading in zip(self._beams, view.ranges, strict=False):
            if reading + setback < within:
                things.append((x, y, max(reading, 0.0) + setback, 0.0))
        sides = []
        for now_x, now_y, distance, doubt in things:
            # The command acts only once the turn that is under way has gone on for the lag.
            x, y, _ = compose((0.0, 0.0, -view.twist[2] * view.lag_s), (now_x, now_y, 0.0))
            sides.append(_Side(distance - max(self._reach(x, y), self._reach(now_x, now_y)) - doubt, x, y))
        return sides

    def _doubt(self, away: Array, covariance: Array) -> float:
        """How much nearer than it seems a wall may be, by the doubt in the position and in the heading."""
        sd = math.sqrt(abs(away.dot(covariance).dot(away)) + self._radius**2 * abs(covariance.item(2, 2)))
        return min(_SIGMAS * sd, _MOST_DOUBT_M)

    def is_blind(self, view: View, margin: float) -> bool:
        """Whether the pose has drifted by more than the margins can take up."""
        if view.covariance is None or not self._has_walls:
            return False
        variance = max(view.covariance.item(0, 0), view.covariance.item(1, 1))
        return _SIGMAS**2 * variance > (_MOST_DOUBT_M + margin) ** 2

    def brake(self, twist: Triple, view: View, margin: float, deceleration: float) -> Triple:
        """`twist` less whatever could not be stopped short of the margin. Motion along a wall is kept."""
        vx, vy, wz = twist
        speed = math.hypot(vx, vy) + abs(wz) * self._radius
        # With less than this, a lagging robot overshoots the margin.
        reaction_s = max(_REACTION_S, 2.5 * view.lag_s)
        stopping = speed * (speed / (2 * deceleration) + reaction_s)
        if not (sides := self._near(view, self._radius + margin + stopping)):
            return twist
        for gap, x, y in sides:
            # Turning swings a corner out. It may use half the margin, so that the heading can be held.
            room = max(gap - margin / 2, 0.0)
            if (swing := self._swing(x, y, 2 * reaction_s * wz)) > room:
                wz *= room / swing
        lead, close, limits = deceleration * reaction_s, [side for side in sides if side.gap < 2 * margin], []
        for gap, x, y in sides:
            # A passage that has no room for two margins is driven down its middle.
            across = min(
                [side.gap for side in close if x * side.x + y * side.y < _OPPOSITE], default=math.inf
            )
            spare = gap - min(margin, (gap + across) / 2)
            spare -= max(self._swing(x, y, reaction_s * wz), 0.0)
            limits.append((x, y, math.sqrt(lead**2 + 2 * deceleration * max(spare, 0.0)) - lead, spare))
        for x, y, allowed, _ in limits:
            if (excess := vx * x + vy * y - allowed) > 0:
                vx, vy = vx - excess * x, vy - excess * y
        # No robot slides truly along a wall, so it steers to win back the margin that it has lost.
        veer = _VEER * math.hypot(vx, vy)
        for x, y, _, spare in limits:
            if spare < 0 < (excess := vx * x + vy * y + min(-spare / (2 * reaction_s), veer)):
                vx, vy = vx - excess * x, vy - excess * y
        for x, y, allowed, _ in limits:  # In a sharp corner, sliding along one wall leads into the other.
            if (closing := vx * x + vy * y) > allowed + 1e-9:
                vx, vy = vx * allowed / closing, vy * allowed / closing
        return vx, vy, wz

    def obstruction(self, start: Triple, waypoints: list[Triple]) -> str:
        """Why the straight legs through `waypoints` cannot be driven, or an empty string."""
        x, y, yaw = waypoints[-1]
        cos, sin = math.cos(yaw), math.sin(yaw)
        for wall in self._walls.within(x, y, self._radius):
            dx, dy = wall.offset(x, y)
            distance = math.hypot(dx, dy)
            if distance * (distance + _OVERLAP_M) <= self._reach(cos * dx + sin * dy, cos * dy - sin * dx):
                return f"at ({x:.2f}, {y:.2f}) the robot would be in a wall"
        points = np.array([complex(x, y) for x, y, _ in (start, *waypoints)])
        clearance = min(self._half_length, self._half_width) - _OVERLAP_M
        for first in range(0, len(waypoints), _LEGS_AT_ONCE):
            some = points[first : first + _LEGS_AT_ONCE + 1]
            reach = float(np.abs(some - some[0]).max()) + clearance
            x, y, along_x, along_y, lengths = np.reshape(
                self._walls.within(some[0].real, some[0].imag, reach), (-1, 5)
            ).T
            # Each point in each wall's own axes, where the wall runs from 0 to its length.
            local = (some[:, None] - (x + 1j * y)) * (along_x - 1j * along_y)
            if (blocked := _too_near(local, lengths, clearance).any(axis=1)).any():
                x, y, _ = waypoints[first + int(blocked.argmax())]
                return f"a wall is in the way to ({x:.2f}, {y:.2f}); give waypoints around it"
        return ""


def _too_near(points: Array, lengths: Array, clearance: float) -> NDArray[np.bool_]:
    """For each leg and wall, whether they cross or come within `clearance`."""
    start, leg = points[:-1], np.diff(points, axis=0)
    crosses = start.imag * points[1:].imag < 0
    place = start.real - start.imag * leg.real / np.where(crosses, leg.imag, 1.0)
    blocked = crosses & (place >= 0) & (place <= lengths)
    blocked |= np.abs(points[1:] - np.clip(points[1:].real, 0, lengths)) < clearance
    for end in (0.0, lengths):
        share = np.clip(((end - start) * leg.conj()).real / (np.abs(leg) ** 2 + 1e-18), 0, 1)
        blocked |= (share > 0) & (np.abs(start + share * leg - end) < clearance)
    return blocked
