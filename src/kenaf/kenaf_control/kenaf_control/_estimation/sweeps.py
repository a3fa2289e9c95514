"""Turns a scan or a cloud into points of the ground, without bad beams, dust or the robot's own parts."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.records import Cloud, Scan
from kenaf_control._estimation.odometry import Posture
from kenaf_control.model import FlipperRobot, Mount

_NEAREST_M = 0.02
"""Hokuyo's error codes come through as ranges of 1 to 19 mm, whatever `range_min` says."""
_FARTHEST_M = 8.0
_JUMP_M, _JUMP_SHARE = 0.04, 0.04
"""Neighbouring beams lie on one surface if they differ by less than this, plus this share of their range."""
_FEWEST_BEAMS = 5
"""Fewer beams that return alike are dust or mixed pixels; fewer that do not return are bad beams."""
_MOST_POINTS, _GOLDEN = 6000, 0.6180339887
"""A larger cloud is sampled in steps of the golden ratio, which fall in with no pattern of rows."""
_BIN_BEAMS, _LEAST_BIN = 1.5, 0.05
"""The width of a bin of directions, in spacings of the cloud's beams, and its least in rad."""
_PATCHES_A_STERADIAN = 20
"""Of the coarse patches of direction by which the solid angle that a cloud covers is counted."""
_RANGE_BIN = 0.07
"""A cloud's points are neighbours within about this share of their range."""
_OWN_M = 0.03
"""A point this near to the robot counts as on it, as a sensor's mount and stamps are never quite right."""


@dataclass(slots=True, eq=False)
class Sweep:
    """One scan or cloud in the frame `odom`.

    Attributes:
        origin, points: Where the sensor was, and its returns, N x 3.
        misses: The unit directions in which a laser had no return.
    """

    sensor: str
    origin: Array
    points: Array
    misses: Array = field(default_factory=lambda: np.empty((0, 3)))


class SweepPlacer:
    def __init__(self, robot: FlipperRobot) -> None:
        self._robot = robot
        belts = [
            (*f.pivot, f.pivot[0], f.pivot[2], f.pivot_radius, f.tip_radius, f.width) for f in robot.corners
        ]
        if robot.tracks is not None:
            rear_x, front_x, y, z, radius, width = robot.tracks
            belts += [(rear_x, side, z, front_x, z, radius, radius, width) for side in (y, -y)]
        self._belts = np.array(belts)
        # Nothing above the body is ground, and mixed pixels gather there.
        pivots, width = robot.each("pivot"), robot.half_size[1]
        deck = (pivots[2, 0], -width, robot.centre[2]), (pivots[0, 0], width, math.inf)
        self._boxes = np.concatenate((robot.hull, [deck]))
        self._boxes[:, 1, 2] = math.inf

    def place(self, sensor: str, reading: Scan | Cloud, mount: Mount, first: Posture, last: Posture) -> Sweep:
        """Place each beam between the postures at the `first` and the `last` one."""
        # Points are 3 x N in here, where NumPy's sums run along the long axis.
        if isinstance(reading, Scan):
            fan = mount.rotation.dot(_fan(len(reading.ranges), reading.angle_min, reading.angle_increment))
            low, high = max(reading.range_min, _NEAREST_M), min(reading.range_max, _FARTHEST_M)
            ranges = np.full(len(reading.ranges), math.nan)
            missed = np.zeros(len(ranges), bool)
            _clean(reading.ranges.astype(float), low, high, ranges, missed)
            arms, misses = fan * ranges, fan[:, ::2].compress(missed[::2], axis=1)
        else:
            arms, misses = mount.rotation.dot(cloud_points(reading.points).T), np.empty((3, 0))
        for k, (flipper, angle) in enumerate(zip(self._robot.corners, first.angles.tolist(), strict=True)):
            self._belts[k, 3] = self._belts[k, 0] + flipper.end * flipper.spacing * math.cos(angle)
            self._belts[k, 4] = self._belts[k, 2] + flipper.spacing * math.sin(angle)
        points, clear = arms + mount.position[:, None], np.empty(arms.shape[1], bool)
        _find_clear(points, self._belts, self._boxes, clear)
        points = points.compress(clear, axis=1)
        placed = first.rotation.dot(points) + first.position[:, None]
        if last is not first:
            shares = np.linspace(0.0, 1.0, len(clear))[clear]
            placed += shares * (last.rotation.dot(points) + last.position[:, None] - placed)
        origin = first.position + first.rotation.dot(mount.position)
        return Sweep(sensor, origin, placed.T, first.rotation.dot(misses).T)


def cloud_points(points: Array) -> Array:
    """A bounded sample of the points, in the sensor's frame, less those with too few neighbours."""
    if len(points) > _MOST_POINTS:
        points = points[(np.arange(_MOST_POINTS) * _GOLDEN % 1 * len(points)).astype(int)]
    ranges = np.sqrt(np.einsum("ij,ij->i", points, points))
    sound = (ranges > _NEAREST_M) & (ranges < _FARTHEST_M)
    points, ranges = points[sound], ranges[sound]
    if len(points) < _FEWEST_BEAMS:
        return points[:0]
    # Points are counted in bins of direction and range.
    directions = points / ranges[:, None]
    coarse = ((directions + 1) * 4).astype(int) @ (81, 9, 1)
    spacing = math.sqrt(np.count_nonzero(np.bincount(coarse)) / _PATCHES_A_STERADIAN / len(points))
    bearings = np.arctan2(points[:, 1], points[:, 0]), np.arcsin(directions[:, 2].clip(-1, 1))
    bins = np.floor(
        (*np.divide(bearings, max(_BIN_BEAMS * spacing, _LEAST_BIN)), np.log(ranges) / _RANGE_BIN)
    ).astype(int)
    bins -= bins.min(axis=1, keepdims=True) - 1
    _, rows, depths = bins.max(axis=1) + 2
    cells = (bins[0] * rows + bins[1]) * depths + bins[2]
    counts = np.bincount(cells, minlength=cells.max() + 2 * rows * depths).astype(np.int16)
    for stride in (1, depths, rows * depths):
        counts[stride:-stride] += counts[: -2 * stride] + counts[2 * stride :]
    return points[counts[cells] >= _FEWEST_BEAMS]


@lru_cache(maxsize=8)
def _fan(count: int, first: float, increment: float) -> Array:
    angles = first + increment * np.arange(count)
    return np.array((np.cos(angles), np.sin(angles), np.zeros(count)))


@kernel
def _clean(ranges: Array, low: float, high: float, cleaned: Array, missed: NDArray[np.bool_]) -> None:
    """Write the sound ranges into `cleaned`, and mark as `missed` where many beams in a row have no return.

    The scan is cut where its range jumps, and only a long enough piece is a surface. Along it each range
    becomes the median of five, which takes out noise and keeps edges sharp.
    """
    piece, count, last = np.empty(len(ranges), np.int64), 0, -1
    for i in range(len(ranges) + 1):
        if i < len(ranges) and not low < ranges[i] < high:
            continue
        gap = i - last > _FEWEST_BEAMS
        for k in range(last + 1, i if gap else 0):
            missed[k] = True
        if gap or i == len(ranges) or abs(ranges[i] - ranges[last]) > _JUMP_M + _JUMP_SHARE * ranges[i]:
            for k in range(count if count >= _FEWEST_BEAMS else 0):
                own = ranges[piece[k]]
                if 2 <= k < count - 2:
                    a, b = ranges[piece[k - 2]], ranges[piece[k - 1]]
                    c, d = ranges[piece[k + 1]], ranges[piece[k + 2]]
                    lower, upper = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
                    own = min(max(own, min(lower, upper)), max(lower, upper))
                cleaned[piece[k]] = own
            count = 0
        if i < len(ranges):
            piece[count], count, last = i, count + 1, i


@kernel
def _find_clear(points: Array, belts: Array, boxes: Array, clear: NDArray[np.bool_]) -> None:
    """Mark those of the `points`, 3 x N, that are neither NaN nor on the robot.

    A belt is a row of x, y and z of one wheel, x and z of the other, their radii, and its width.
    """
    for i in range(len(clear)):
        x, y, z = points[0, i], points[1, i], points[2, i]
        clearance = 0.0 if math.isnan(x) else math.inf
        for k in range(len(belts)):
            beside = abs(y - belts[k, 1]) - belts[k, 7] / 2
            if beside < _OWN_M:
                px, pz = x - belts[k, 0], z - belts[k, 2]
                dx, dz = belts[k, 3] - belts[k, 0], belts[k, 4] - belts[k, 2]
                share = min(max((px * dx + pz * dz) / (dx * dx + dz * dz), 0.0), 1.0)
                radius = belts[k, 5] + share * (belts[k, 6] - belts[k, 5])
                outside = math.sqrt((px - share * dx) ** 2 + (pz - share * dz) ** 2) - radius
                if px * (dx - px) > 0 and pz > dz * px / dx:  # Above the belt.
                    outside = 0.0
                clearance = min(clearance, max(beside, outside))
        for k in range(len(boxes)):
            outside = -math.inf
            for axis in range(3):
                beyond = max(boxes[k, 0, axis] - points[axis, i], points[axis, i] - boxes[k, 1, axis])
                outside = max(outside, beyond)
            clearance = min(clearance, outside)
        clear[i] = clearance > _OWN_M
