"""The local elevation map: a ring of cells that the scans write into and that plans are cut from."""

import math

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist.patch import ACROSS, ALONG, ASIDE, BEHIND, CELL_M

_SIDE = 384
_RANGE_M = 1.6
_MEMORY_M = 2.5
_HEIGHT, _SEEN_S, _SEEN_M, _GUESS, _GUESSED_S = range(5)
_NEVER = -1e18


class ElevationMap:
    """Heights of the ground near the robot, in a fixed amount of memory.

    A cell holds what a laser measured, or else a guess at ground in shadow. Odometry drifts and obstacles
    move, so measurements are forgotten after `_MEMORY_M` of travel, and sooner if the robot is not on them.
    """

    def __init__(self) -> None:
        self._cells = np.full((_SIDE, _SIDE, 5), _NEVER)

    def add(self, origin: Array, points: Array, now_s: float, travelled_m: float) -> None:
        """Take the points of one scan, in beam order."""
        _measure(self._cells, origin, points, now_s, travelled_m)

    def add_shadows(self, origin: Array, points: Array, now_s: float) -> None:
        """Guess the ground between the points of a profile, which run outwards from below the laser.

        Hidden ground is taken to lie at the lower of the two points round it: the foot of a drop, or the
        tread behind a stair's nose.
        """
        _guess(self._cells, origin, points, now_s)

    def rise_above(self, origin: Array, points: Array, travelled_m: float) -> float:
        """The median height of nearby `points` above the map, or zero if too few of them fall on it."""
        rises = _rises(self._cells, origin, points, travelled_m)
        if len(rises) < 20:
            return 0.0
        rises.sort()
        return float(rises[len(rises) // 2])

    def patch(
        self, position: Array, heading: float, floor_m: float, now_s: float, travelled_m: float
    ) -> Array:
        """The strip along `heading`, relative to `position`, with no gaps. Unseen ground lies at `floor_m`."""
        ground = np.empty((ALONG, ACROSS))
        _cut(self._cells, position, heading, now_s, travelled_m, ground)
        _fill(ground, floor_m)
        return ground


@kernel
def _index(coordinate: float) -> int:
    return math.floor(coordinate / CELL_M) % _SIDE


@kernel
def _measure(cells: Array, origin: Array, points: Array, now_s: float, travelled_m: float) -> None:
    start = 0
    while start < len(points):
        x, y, z = points[start, 0], points[start, 1], points[start, 2]
        i, j, end = _index(x), _index(y), start + 1
        low = high = total = z
        while end < len(points) and _index(points[end, 0]) == i and _index(points[end, 1]) == j:
            z = points[end, 2]
            low, high, total, end = min(low, z), max(high, z), total + z, end + 1
        z = high if high - low > 0.025 else total / (end - start)
        start = end
        if math.hypot(x - origin[0], y - origin[1]) > _RANGE_M:
            continue
        old = cells[i, j, _HEIGHT]
        if abs(z - old) < 0.02 and travelled_m - cells[i, j, _SEEN_M] < _MEMORY_M:
            z = old + 0.4 * (z - old)
        elif cells[i, j, _SEEN_S] == now_s:
            z = max(z, old)
        cells[i, j, _HEIGHT], cells[i, j, _SEEN_S], cells[i, j, _SEEN_M] = z, now_s, travelled_m


@kernel
def _guess(cells: Array, origin: Array, points: Array, now_s: float) -> None:
    for k in range(len(points) - 1):
        x, y = points[k, 0], points[k, 1]
        if math.hypot(x - origin[0], y - origin[1]) > _RANGE_M:
            break
        dx, dy = points[k + 1, 0] - x, points[k + 1, 1] - y
        length = math.hypot(dx, dy)
        if length > CELL_M:
            z = min(points[k, 2], points[k + 1, 2])
            for step in range(1, int(min(length, _RANGE_M) / (CELL_M / 2)) + 1):
                share = step * (CELL_M / 2) / length
                i, j = _index(x + share * dx), _index(y + share * dy)
                cells[i, j, _GUESS], cells[i, j, _GUESSED_S] = z, now_s


@kernel
def _rises(cells: Array, origin: Array, points: Array, travelled_m: float) -> NDArray[np.float64]:
    rises, count = np.empty(len(points)), 0
    for k in range(0, len(points), 2):
        if math.hypot(points[k, 0] - origin[0], points[k, 1] - origin[1]) < 0.8:
            i, j = _index(points[k, 0]), _index(points[k, 1])
            rise = points[k, 2] - cells[i, j, _HEIGHT]
            if abs(rise) < 0.05 and travelled_m - cells[i, j, _SEEN_M] < 0.3:
                rises[count] = rise
                count += 1
    return rises[:count]


@kernel
def _cut(
    cells: Array, position: Array, heading: float, now_s: float, travelled_m: float, ground: Array
) -> None:
    cos, sin = math.cos(heading), math.sin(heading)
    for along in range(ALONG):
        x = (along - BEHIND) * CELL_M
        oldest_s = now_s - 2.0 if x > 0.55 else _NEVER
        for across in range(ACROSS):
            y = (across - ASIDE) * CELL_M
            i, j = _index(position[0] + cos * x - sin * y), _index(position[1] + sin * x + cos * y)
            if cells[i, j, _SEEN_S] > oldest_s and travelled_m - cells[i, j, _SEEN_M] < _MEMORY_M:
                ground[along, across] = cells[i, j, _HEIGHT] - position[2]
            elif now_s - cells[i, j, _GUESSED_S] < 0.25:
                ground[along, across] = cells[i, j, _GUESS] - position[2]
            else:
                ground[along, across] = math.nan


@kernel
def _fill(ground: Array, floor_m: float) -> None:
    """Close short gaps along the strip, then spread what is known sideways, then carry the ends on."""
    for across in range(ACROSS):
        last = -ALONG
        for along in range(ALONG):
            if not math.isnan(ground[along, across]):
                if along - last <= 4:
                    for gap in range(last + 1, along):
                        ground[gap, across] = min(ground[last, across], ground[along, across])
                last = along
    for along in range(ALONG):
        last = -1
        for across in range(ACROSS):
            if not math.isnan(ground[along, across]):
                for gap in range(last + 1, across):
                    nearer = last if last >= 0 and gap - last < across - gap else across
                    ground[along, gap] = ground[along, nearer]
                last = across
        if last >= 0:
            for gap in range(last + 1, ACROSS):
                ground[along, gap] = ground[along, last]
    for across in range(ACROSS):
        if math.isnan(ground[BEHIND, across]):
            ground[BEHIND, across] = floor_m
        for along in range(BEHIND + 1, ALONG):
            if math.isnan(ground[along, across]):
                ground[along, across] = ground[along - 1, across]
        for along in range(BEHIND - 1, -1, -1):
            if math.isnan(ground[along, across]):
                ground[along, across] = ground[along + 1, across]
