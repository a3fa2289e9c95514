"""Where the robot comes to rest on the ground, for given flipper angles.

With its centre of mass above a given spot, a robot that does not slide rests on three points that surround
that spot. For small tilts these are the facet of the upper convex hull of (x, y, ground - underside) that
lies over the centre of mass, a linear programme in three unknowns. It is solved again at the tilted pose,
with a step that shrinks whenever it turns back, which also settles contacts with vertical faces.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist.patch import ASIDE, BEHIND, CELL_M
from kenaf_control._assist.shape import Shape
from kenaf_control.stability import stability_margin

_SPACING_M = 0.02
_TOUCHING_M = 0.015
_CENTRE = np.zeros(3)
_OVERTURNED = math.radians(80.0)


class Rest(NamedTuple):
    """The height of the centre of mass in m, and the attitude in rad: leading end up, left side up."""

    height: float
    pitch: float
    roll: float


class RestingPose:
    """Predicts resting poses from points on the robot's underside."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        lanes = (shape.track_outer, (shape.track_inner + shape.track_outer) / 2, shape.track_inner)
        sole = _belt(2 * shape.wheel_x, shape.wheel_radius, shape.wheel_radius) - (shape.wheel_x, 0.0)
        sole = sole[sole[:, 1] <= 1e-9]
        rows = [(x, side * y, z) for y in lanes for side in (1, -1) for x, z in sole]
        rows += [(x, 0.0, z + shape.belly_rise) for x, z in sole if abs(x) <= shape.wheel_x]
        self._body = np.array(rows)
        flipper = _belt(shape.spacing, shape.pivot_radius, shape.tip_radius)
        self._flipper = flipper[(flipper[:, 1] <= 0) | (flipper[:, 0] > shape.spacing)]
        self._work = np.empty((6, len(self._body) + 8 * len(self._flipper)))

    def __call__(
        self, ground: Array, x_m: float, angles: Array, pitch: float = 0.0, roll: float = 0.0
    ) -> Rest:
        """The rest that is reached from the attitude (`pitch`, `roll`).

        Args:
            ground: A patch of heights.
            x_m: How far along the patch the centre of mass is.
            angles: The flippers: leading left and right, then trailing left and right.
        """
        _place(self._shape, self._body, self._flipper, angles, self._work)
        return Rest(*_settle(ground, x_m, pitch, roll, self._work))

    def along(
        self, ground: Array, stations: Array, angles: Array, poses: Array
    ) -> tuple[Array, Array, Array]:
        """The rest and its NE stability margin at each station, and the contacts at the first.

        `angles` and `poses`, from whose attitudes the robot settles, are given by station.
        """
        rests, margins = np.empty((len(stations), 3)), np.empty(len(stations))
        for s in range(len(stations) - 1, -1, -1):
            _place(self._shape, self._body, self._flipper, angles[s], self._work)
            rests[s] = _, pitch, roll = _settle(ground, stations[s], poses[s, 1], poses[s, 2], self._work)
            margins[s] = stability_margin(_CENTRE, _feet(self._shape, angles[s], pitch, roll))[0]
        return rests, margins, _contacts(ground, stations[0], self._work)


def _belt(spacing: float, first: float, second: float) -> Array:
    """Points (x, z) round a belt whose wheels, of radii `first` and `second`, are at x = 0 and `spacing`."""
    lean = math.asin((second - first) / spacing)
    points = []
    for centre, radius, start, end in (
        (0.0, first, math.pi, 1.5 * math.pi - lean),
        (spacing, second, -math.pi / 2 - lean, math.pi / 2),
    ):
        turn = np.linspace(start, end, math.ceil((end - start) * radius / _SPACING_M) + 1)
        points.append(np.column_stack((centre + radius * np.cos(turn), radius * np.sin(turn))))
    run = np.linspace(points[0][-1], points[1][0], math.ceil(spacing / _SPACING_M) + 1)[1:-1]
    return np.concatenate((points[0], run, points[1]))


@kernel
def _place(shape: Shape, body: Array, flipper: Array, angles: Array, work: Array) -> None:
    """Fill the first three rows of `work` with the underside, measured from the centre of mass."""
    n = len(body)
    for i in range(n):
        work[0, i], work[1, i], work[2, i] = body[i, 0] - shape.mass_x, body[i, 1], body[i, 2] - shape.mass_z
    for which in range(4):
        end, side = 1.0 - 2.0 * (which // 2), 1.0 - 2.0 * (which % 2)
        cos, sin = math.cos(angles[which]), math.sin(angles[which])
        for edge in (-1.0, 1.0):
            for i in range(len(flipper)):
                work[0, n] = end * (shape.pivot_x + cos * flipper[i, 0] - sin * flipper[i, 1]) - shape.mass_x
                work[1, n] = side * shape.flipper_y + edge * shape.flipper_half_width
                work[2, n] = sin * flipper[i, 0] + cos * flipper[i, 1] - shape.mass_z
                n += 1


@kernel
def _settle(ground: Array, x_m: float, pitch: float, roll: float, work: Array) -> tuple[float, float, float]:
    xs, ys, needs = work[3], work[4], work[5]
    limit, height, last_pitch, last_roll = 0.25, 0.0, 0.0, 0.0
    for _ in range(16):
        cp, sp, cr, sr = math.cos(pitch), math.sin(pitch), math.cos(roll), math.sin(roll)
        for i in range(len(xs)):
            up = sr * work[1, i] + cr * work[2, i]
            xs[i], ys[i] = cp * work[0, i] - sp * up, cr * work[1, i] - sr * work[2, i]
            needs[i] = _height(ground, x_m + xs[i], ys[i]) - sp * work[0, i] - cp * up
        height, by_pitch, by_roll = _facet(xs, ys, needs)
        by_roll /= max(cp, 0.3)
        if by_pitch * last_pitch + by_roll * last_roll < 0.0:
            limit *= 0.5
        size = math.hypot(by_pitch, by_roll)
        scale = min(1.0, limit / max(size, 1e-12))
        last_pitch, last_roll = scale * by_pitch, scale * by_roll
        pitch, roll = pitch + last_pitch, roll + last_roll
        if scale * size < 0.004 or max(abs(pitch), abs(roll)) > _OVERTURNED:
            break
    return height, pitch, roll


@kernel
def _feet(shape: Shape, angles: Array, pitch: float, roll: float) -> Array:
    """The lowest point of each flipper, on which the robot would tip, from the centre of mass."""
    cp, sp, cr, sr = math.cos(pitch), math.sin(pitch), math.cos(roll), math.sin(roll)
    feet = np.empty((4, 3))
    for which in range(4):
        end, y = 1.0 - 2.0 * (which // 2), (1.0 - 2.0 * (which % 2)) * shape.flipper_y
        for wheel in range(2):
            x = end * (shape.pivot_x + wheel * shape.spacing * math.cos(angles[which])) - shape.mass_x
            z = wheel * shape.spacing * math.sin(angles[which]) - shape.mass_z
            up = sr * y + cr * z
            low = sp * x + cp * up - (shape.tip_radius if wheel else shape.pivot_radius)
            if not wheel or low < feet[which, 2] + _TOUCHING_M:
                feet[which, 0], feet[which, 1], feet[which, 2] = cp * x - sp * up, cr * y - sr * z, low
    return feet


@kernel
def _contacts(ground: Array, x_m: float, work: Array) -> Array:
    """Of the points that `_settle` left touching the ground, the outermost in each quarter of the robot."""
    height = -math.inf
    for i in range(work.shape[1]):
        height = max(height, work[5, i])
    contacts, count = np.empty((4, 3)), 0
    for which in range(4):
        end, side, outermost = 1.0 - 2.0 * (which // 2), 1.0 - 2.0 * (which % 2), 0.0
        for i in range(work.shape[1]):
            x, y = work[3, i], work[4, i]
            if (
                work[5, i] > height - _TOUCHING_M
                and min(end * x, side * y) > 0
                and abs(x) + abs(y) > outermost
            ):
                outermost = abs(x) + abs(y)
                contacts[count, 0], contacts[count, 1] = x_m + x, y
                contacts[count, 2] = _height(ground, x_m + x, y)
        count += outermost > 0.0
    return contacts[:count]


@kernel
def _height(ground: Array, x: float, y: float) -> float:
    along = min(max(int(x * (1 / CELL_M) + BEHIND + 0.5), 0), ground.shape[0] - 1)
    across = min(max(int(y * (1 / CELL_M) + ASIDE + 0.5), 0), ground.shape[1] - 1)
    height: float = ground[along, across]
    return height


@kernel
def _facet(xs: Array, ys: Array, needs: Array) -> tuple[float, float, float]:
    """The plane over all the points that is lowest at the origin: its height there and its two slopes."""
    # The dual simplex method, from a deep triangle that is lopsided so that no edge runs through the origin.
    ax, ay, az, bx, by, bz, cx, cy, cz = 1.0, 0.013, -50.0, -0.53, 0.9, -50.0, -0.47, -0.8, -50.0
    height = slope_x = slope_y = 0.0
    for _ in range(24):
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        slope_x = ((bz - az) * (cy - ay) - (cz - az) * (by - ay)) / area
        slope_y = ((cz - az) * (bx - ax) - (bz - az) * (cx - ax)) / area
        height = az - slope_x * ax - slope_y * ay
        worst, index = height + 1e-4, -1
        for i in range(len(xs)):
            above = needs[i] - slope_x * xs[i] - slope_y * ys[i]
            if above > worst:
                worst, index = above, i
        if index < 0:
            break
        x, y, z = xs[index] + 1.1e-6, ys[index] + 0.7e-6, needs[index]
        # The corners run anticlockwise. The one in whose sector the new point lies, as the origin sees it
        # from behind, is the one that can go while the origin stays inside.
        left_a, left_b, left_c = x * ay - y * ax > 0.0, x * by - y * bx > 0.0, x * cy - y * cx > 0.0
        if left_b and not left_c:
            ax, ay, az = x, y, z
        elif left_c and not left_a:
            bx, by, bz = x, y, z
        else:
            cx, cy, cz = x, y, z
    return height, slope_x, slope_y
