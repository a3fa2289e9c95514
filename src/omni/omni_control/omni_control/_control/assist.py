"""Keeps the body off the walls: brakes before one, and refuses a route through one."""

import math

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


class Fence:
    def __init__(self, base: Base, walls: tuple[Wall, ...]) -> None:
        self._walls = NearbyWalls(walls)
        self._half_length, self._half_width = base.length_m / 2, base.width_m / 2
        self._radius = math.hypot(self._half_length, self._half_width)
        self._beams = []
        for mount in base.ranges:
            cos, sin = (
                math.cos(math.radians(mount.direction_deg)),
                math.sin(math.radians(mount.direction_deg)),
            )
            self._beams.append((cos, sin, mount.x_m * cos + mount.y_m * sin))

    def _reach(self, x: float, y: float) -> float:
        """How far the body extends along a unit vector in its own axes."""
        return self._half_length * abs(x) + self._half_width * abs(y)

    def _swing(self, x: float, y: float, turn: float) -> float:
        """How much further it would extend after `turn`, at the most of its rate now and its mean rate."""
        after = (compose((0.0, 0.0, -share * turn), (x, y, 0.0)) for share in (0.01, 1.0))
        first, last = (self._reach(*each[:2]) - self._reach(x, y) for each in after)
        return max(100 * first, last)

    def _near(self, view: View, within: float) -> list[Triple]:
        """The direction in the body's axes, and the distance from the centre, of each thing that is near."""
        near = []
        for wall in self._walls.within(view.x, view.y, within):
            dx, dy = wall.offset(view.x, view.y)
            if 0 < (distance := math.hypot(dx, dy)) < within:
                cos, sin = math.cos(view.yaw) / distance, math.sin(view.yaw) / distance
                near.append((-cos * dx - sin * dy, sin * dx - cos * dy, distance))
        for index, reading in enumerate(view.ranges):
            x, y, setback = self._beams[index]
            if reading + setback < within:
                near.append((x, y, max(reading, 0.0) + setback))
        return near

    def brake(self, twist: Triple, view: View, margin: float, deceleration: float) -> Triple:
        """`twist` less whatever could not be stopped short of the margin. Motion along a wall is kept."""
        vx, vy, wz = twist
        speed = math.hypot(vx, vy) + abs(wz) * self._radius
        # With less than this, a lagging robot overshoots the margin.
        reaction_s = max(_REACTION_S, 2.5 * view.lag_s)
        stopping = speed * (speed / (2 * deceleration) + reaction_s)
        near = self._near(view, self._radius + margin + stopping)
        if not near:
            return twist
        limits = []
        for now_x, now_y, distance in near:
            # The command acts only once the turn that is under way has gone on for the lag.
            x, y, _ = compose((0.0, 0.0, -view.twist[2] * view.lag_s), (now_x, now_y, 0.0))
            reach = max(self._reach(x, y), self._reach(now_x, now_y))
            gap = max(distance - reach - margin, 0.0)
            lead = deceleration * reaction_s
            allowed = math.sqrt(lead * lead + 2 * deceleration * gap) - lead
            limits.append((x, y, allowed))
            if wz and distance < self._radius + margin / 2:
                # Turning swings a corner out. It may use half the margin, so that the heading can be held.
                swing = self._swing(x, y, 2 * _REACTION_S * wz) / (2 * _REACTION_S)
                room = max(distance - reach - margin / 2, 0.0) / (2 * _REACTION_S)
                if swing > room:
                    wz *= room / swing
        for x, y, allowed in limits:
            if (excess := vx * x + vy * y - allowed) > 0:
                vx, vy = vx - excess * x, vy - excess * y
        for x, y, allowed in limits:  # In a sharp corner, sliding along one wall leads into the other.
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
