"""The local elevation map: a ring of cells that the scans write into and that plans are cut from."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist.patch import ACROSS, ALONG, ASIDE, BEHIND, CELL_M

_SIDE = 256
_RANGE_M = 1.6
_MEMORY_M = 2.5
_HEIGHT, _SEEN_S, _SEEN_M, _GUESS, _GUESSED_S, _CEILING, _BEYOND, _PASSED_M = range(8)
_NEVER = -1e18
_MOST_SKEW = 2
"""In cells."""


class ElevationMap:
    """Heights of the ground near the robot, in a fixed amount of memory.

    A cell holds what a laser measured, a guess at ground in shadow, and the lowest beam that passed over it.
    Odometry drifts and obstacles move, so measurements are forgotten after `_MEMORY_M` of travel, and sooner
    if the robot is not on them.
    """

    def __init__(self) -> None:
        self._cells = np.full((_SIDE, _SIDE, 8), _NEVER)

    def add(self, origin: Array, points: Array, now_s: float, travelled_m: float) -> None:
        """Take the points of one scan, in beam order."""
        _measure(self._cells, origin, points, now_s, travelled_m)

    def add_shadows(self, origin: Array, points: Array, now_s: float) -> None:
        """Guess the ground between the points of a profile, which run outwards from below the laser.

        Hidden ground is taken to lie at the lower of the two points round it: the foot of a drop, or the
        tread behind a stair's nose.
        """
        _guess(self._cells, origin, points, now_s)

    def add_beams(self, origin: Array, points: Array, travelled_m: float) -> None:
        """Note that the ground lies below the beams to `points`, whatever is guessed from its sides."""
        _pass_over(self._cells, origin, points, travelled_m)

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
        """The strip along `heading`, from `position`, with no gaps. Unseen ground lies at `floor_m`."""
        known, ceiling, beyond, ground = np.empty((4, ALONG, ACROSS))
        _cut(self._cells, position, heading, now_s, travelled_m, known, ceiling, beyond)
        _fill(known, floor_m, ground)
        return np.where(ground > ceiling, beyond, ground)


@kernel
def _index(coordinate: float) -> int:
    return math.floor(coordinate * (1 / CELL_M)) % _SIDE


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
def _pass_over(cells: Array, origin: Array, points: Array, travelled_m: float) -> None:
    for k in range(0, len(points), 2):
        dx, dy, dz = points[k, 0] - origin[0], points[k, 1] - origin[1], points[k, 2] - origin[2]
        length = math.hypot(dx, dy)
        if dz > -0.5 * length:
            continue
        for step in range(3, int(min(length, 0.6) / CELL_M) - 1):
            share = step * CELL_M / length
            i, j = _index(origin[0] + share * dx), _index(origin[1] + share * dy)
            # The beam is this high where it enters the cell.
            z = origin[2] + (share - CELL_M / length) * dz
            if z < cells[i, j, _CEILING] or travelled_m - cells[i, j, _PASSED_M] > 1.0:
                cells[i, j, _CEILING], cells[i, j, _BEYOND] = z, points[k, 2]
                cells[i, j, _PASSED_M] = travelled_m


@kernel
def _rises(cells: Array, origin: Array, points: Array, travelled_m: float) -> Array:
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
    cells: Array,
    position: Array,
    heading: float,
    now_s: float,
    travelled_m: float,
    known: Array,
    ceiling: Array,
    beyond: Array,
) -> None:
    cos, sin = math.cos(heading), math.sin(heading)
    for along in range(ALONG):
        x = (along - BEHIND) * CELL_M
        oldest_s = now_s - 2.0 if x > 0.55 else _NEVER
        for across in range(ACROSS):
            y = (across - ASIDE) * CELL_M
            i, j = _index(position[0] + cos * x - sin * y), _index(position[1] + sin * x + cos * y)
            known[along, across], ceiling[along, across] = math.nan, math.inf
            if cells[i, j, _SEEN_S] > oldest_s and travelled_m - cells[i, j, _SEEN_M] < _MEMORY_M:
                known[along, across] = cells[i, j, _HEIGHT] - position[2]
            elif now_s - cells[i, j, _GUESSED_S] < 0.25:
                known[along, across] = cells[i, j, _GUESS] - position[2]
            elif travelled_m - cells[i, j, _PASSED_M] < 1.0:
                ceiling[along, across] = cells[i, j, _CEILING] - position[2]
                beyond[along, across] = cells[i, j, _BEYOND] - position[2]


@kernel
def _fill(known: Array, floor_m: float, ground: Array) -> None:
    """Close short gaps along the strip, then spread what is known sideways, then carry the ends on."""
    for across in range(ACROSS):
        last = -ALONG
        for along in range(ALONG):
            if not math.isnan(known[along, across]):
                if along - last <= 4:
                    for gap in range(last + 1, along):
                        known[gap, across] = min(known[last, across], known[along, across])
                last = along
    for along in range(ALONG):
        last = -1
        for across in range(ACROSS + 1):
            if across < ACROSS and math.isnan(known[along, across]):
                continue
            for gap in range(last + 1, min(across + 1, ACROSS)):
                source = last if across == ACROSS or (last >= 0 and gap - last < across - gap) else across
                height = known[along, source] if source >= 0 else math.nan
                if along > BEHIND + 12 and source >= 0:
                    # A face may stand askew, and so come sooner here than where it was seen.
                    for ahead in range(along + 1, min(along + 1 + min(abs(gap - source), _MOST_SKEW), ALONG)):
                        if known[ahead, source] > height + 0.03:
                            height = known[ahead, source]
                ground[along, gap] = height
            last = across
    for across in range(ACROSS):
        if math.isnan(ground[BEHIND, across]):
            ground[BEHIND, across] = floor_m
        for along in range(BEHIND + 1, ALONG):
            if math.isnan(ground[along, across]):
                ground[along, across] = ground[along - 1, across]
        for along in range(BEHIND - 1, -1, -1):
            if math.isnan(ground[along, across]):
                ground[along, across] = ground[along + 1, across]
