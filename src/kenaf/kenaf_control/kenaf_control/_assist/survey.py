"""Keeps the elevation map, and the robot's place on it, from the scans."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist.elevation import ElevationMap
from kenaf_control._assist.patch import ASIDE, BEHIND, CELL_M
from kenaf_control._assist.shape import Shape
from kenaf_control._assist.slip import SlipMatcher, upright_faces
from kenaf_control._strategy import Situation

_BOTTOMLESS_M = 5.0
_MOST_BLOCKED_M = 0.5
"""The tracks' travel after which an obstacle that the robot seems to be in is taken for a phantom."""
_PERSISTING = 0.9
_INSIDE_M = 0.05


class Survey:
    """Attributes:
    offset: What the tracks' slip adds to a position in `odom` to give one on the map.
    advance_m: How far the robot has come along its heading, forwards positive.
    progress: The share of the tracks' recent travel that moved the robot.
    blocked: Whether the main tracks have run into something on the map.
    """

    def __init__(self, shape: Shape) -> None:
        self._map = ElevationMap()
        self._slip = SlipMatcher()
        self._shape = shape
        self._position: Array | None = None
        self._travelled_m = self._now_s = self._heading = 0.0
        self.offset = np.zeros(3)
        self.advance_m = 0.0
        self.progress = 1.0
        self.blocked = False
        self._blocked_m = self._blocked_way = 0.0

    def update(self, situation: Situation) -> None:
        rotation, self._now_s = situation.rotation, situation.now_s
        # The body's y axis stays level however steeply the robot climbs.
        steep = abs(rotation[2, 0]) > 0.9
        x, y = (rotation[1, 1], -rotation[0, 1]) if steep else (rotation[0, 0], rotation[1, 0])
        heading = self._heading = math.atan2(y, x)
        ahead = np.array((math.cos(heading), math.sin(heading), 0.0))
        moved = 0.0 if self._position is None else float((situation.position - self._position) @ ahead)
        self._position = situation.position
        sides = {scan.laser: scan for scan in situation.scans if scan.laser != "front"}
        # Slip tends to go on as it was, and a robot that has run into something does not advance at all.
        blocked = self.blocked = self._blocked_m > 0.0 and moved * self._blocked_way > 0.0
        self._blocked_m -= abs(moved)
        expected = -moved if blocked else (min(max(self.progress, 0.0), 1.0) - 1.0) * moved * _PERSISTING
        offset = self.offset + expected * ahead
        faces = {
            laser: upright_faces(scan.origin + offset, scan.points + offset, heading)
            for laser, scan in sides.items()
        }
        rocking = abs(float(situation.angular_velocity[1]))
        seen = self._slip.correction(faces, heading, 0.001 + 0.7 * abs(moved) + 0.02 * rocking)
        shift = expected + seen if seen is not None else expected * blocked
        self.offset = self.offset + shift * ahead
        self.advance_m += moved + shift
        self._travelled_m += max(0.0, abs(moved) + math.copysign(1.0, moved) * shift) if moved else 0.0
        if abs(moved) > 1e-3:
            self.progress += 0.15 * (min(max(1.0 + shift / moved, -1.0), 2.0) - self.progress)
        self._add(situation, ahead)

    def _add(self, situation: Situation, ahead: Array) -> None:
        rises = [
            self._map.rise_above(scan.origin + self.offset, scan.points + self.offset, self._travelled_m)
            for scan in situation.scans
            if scan.laser != "front"
        ]
        self.offset[2] -= sum(rises) / max(len(rises), 1)
        for scan in situation.scans:
            origin, points = scan.origin + self.offset, scan.points + self.offset
            if scan.laser == "front":
                self._map.add(origin, _below(points, origin[2] + 0.15), self._now_s, self._travelled_m)
                self._map.add_beams(origin, points, self._travelled_m)
                continue
            for way in (1.0, -1.0):
                profile, seen = _outwards(origin, points, way * ahead, situation.rotation[:, 2].copy())
                self._map.add(origin, profile[:seen], self._now_s, self._travelled_m)
                self._map.add_shadows(origin, profile, self._now_s)

    def patch(self, situation: Situation, direction: float) -> Array:
        """The ground about the robot, for travel forwards (`direction` 1) or in reverse (-1)."""
        heading = self._heading + (math.pi if direction < 0 else 0.0)
        position, radius = situation.position + self.offset, self._shape.wheel_radius
        ground = self._map.patch(position, heading, -radius, self._now_s, self._travelled_m)
        rise_x, rise_y, _ = (direction * situation.rotation[2]).tolist()
        if not _runs_into(ground, self._shape, rise_x, rise_y):
            self._blocked_way = self._blocked_m = 0.0
        elif self._blocked_way != direction:
            self._blocked_way, self._blocked_m = direction, _MOST_BLOCKED_M
        return ground

    def axes(self, direction: float) -> Array:
        """The travel frame's axes in `odom`, as rows."""
        cos, sin = direction * math.cos(self._heading), direction * math.sin(self._heading)
        return np.array(((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)))


def _below(points: Array, height: float) -> Array:
    return points[points[:, 2] < height]


@kernel
def _runs_into(ground: Array, shape: Shape, rise_x: float, rise_y: float) -> bool:
    """Whether the map has ground well inside the tracks' leading end. A `rise` is a body axis's z."""
    x = (shape.wheel_x + 0.02) * math.sqrt(max(1.0 - rise_x**2, 0.0))
    along, inside = int(x / CELL_M + 0.5) + BEHIND, 0
    for across in range(-8, 9):
        sole = (shape.wheel_x + 0.02) * rise_x + across * CELL_M * rise_y - shape.wheel_radius
        inside += ground[along, ASIDE + across] > sole + _INSIDE_M
    return inside >= 2


@kernel
def _outwards(origin: Array, points: Array, way: Array, up: Array) -> tuple[Array, int]:
    """The ground in one half of a side scan, from below the laser outwards, and how many points were seen.

    The profile ends where it turns back, under a ceiling. If the beams stop returning while they still point
    down, nothing is there to stand on, and it ends with one more point, far away and far below.
    """
    count = len(points)
    profile, seen, farthest = np.empty((count + 1, 3)), 0, 0.0
    # The beams sweep past the nadir once; which way shows in the turn from one point to the next.
    sweep = 0.0
    for k in range(count - 1):
        x0 = (points[k, 0] - origin[0]) * way[0] + (points[k, 1] - origin[1]) * way[1]
        x1 = (points[k + 1, 0] - origin[0]) * way[0] + (points[k + 1, 1] - origin[1]) * way[1]
        sweep += 1.0 if x0 * (points[k + 1, 2] - origin[2]) > x1 * (points[k, 2] - origin[2]) else -1.0
    for n in range(count):
        k = n if sweep > 0 else count - 1 - n
        out = (points[k, 0] - origin[0]) * way[0] + (points[k, 1] - origin[1]) * way[1]
        if out < 0.0:
            continue
        if out < farthest - 0.06:
            return profile[:seen], seen
        farthest = max(farthest, out)
        profile[seen, 0], profile[seen, 1], profile[seen, 2] = points[k, 0], points[k, 1], points[k, 2]
        seen += 1
    if seen:
        x, y, z = profile[seen - 1, 0], profile[seen - 1, 1], profile[seen - 1, 2]
        in_view = (x - origin[0]) * up[0] + (y - origin[1]) * up[1] + (z - origin[2]) * up[2] < 0.0
        if in_view and origin[2] - z > 0.3 * farthest:
            profile[seen, 0], profile[seen, 1] = x + 2.0 * way[0], y + 2.0 * way[1]
            profile[seen, 2] = z - _BOTTOMLESS_M
            return profile[: seen + 1], seen
    return profile[:seen], seen
