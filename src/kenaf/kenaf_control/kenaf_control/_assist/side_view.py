"""The resting pose in side view, for every pair of leading and trailing flipper angles at every station.

The robot is four parts: two halves of the body, split at the centre of mass, and two flipper pairs. The
height that each needs, by its direction and place, is a dilation of the ground's profile by its outline.
The robot rests at the pitch where the parts ahead of the centre of mass and those behind need the same.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist import patch
from kenaf_control._assist.shape import Shape, belt_sole

Singles: TypeAlias = NDArray[np.float32]

COLUMN_M = patch.CELL_M / 2
PITCH_STEP = math.radians(4.0)
_LEVEL = 18
_PITCHES = 2 * _LEVEL + 1
_STRIDE = 3
ANGLE_STEP = _STRIDE * PITCH_STEP
ANGLES, FLAT = 14, 8
_DIRECTIONS = _PITCHES + _STRIDE * (ANGLES - 1)
_HALF = 30
_START_M = float(patch.X[0])

HEIGHT, PITCH, GRIP, MARGIN, LEAD_GAP, TRAIL_GAP, LEAD_ARM, TRAIL_ARM = range(8)
"""What `SideView.rests` gives for each pose.

HEIGHT is that of the centre of mass. GRIP is the least friction coefficient that holds the pose, negative if
the robot would slide forwards. MARGIN is the normalized energy margin about the outer ends. A GAP is a
flipper's height above the ground, and an ARM the level distance from the centre of mass to a contact.
"""


class _Part(NamedTuple):
    """`sole` is [direction, column about the part's anchor]; the others are [direction, anchor's column]."""

    sole: Singles
    need: Singles
    touch: Singles


class SideView:
    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self.angles: Array = shape.flat + (np.arange(ANGLES) - FLAT) * ANGLE_STEP
        x = np.arange(-_HALF, _HALF + 1, dtype=np.float64) * COLUMN_M
        pitch = (np.arange(_PITCHES) - _LEVEL) * PITCH_STEP
        along, up = (
            np.column_stack((np.cos(pitch), np.sin(pitch))),
            np.column_stack((-np.sin(pitch), np.cos(pitch))),
        )
        wheels = [(end * shape.wheel_x - shape.mass_x) * along - shape.mass_z * up for end in (1, -1)]
        self._body = belt_sole(wheels[0], wheels[1], (shape.wheel_radius, shape.wheel_radius), x)
        direction = self.angles[0] + pitch[0] + np.arange(_DIRECTIONS) * PITCH_STEP
        tip = shape.spacing * np.column_stack((np.cos(direction), np.sin(direction)))
        flipper = belt_sole(0 * tip, tip, (shape.pivot_radius, shape.tip_radius), x)
        soles = (
            np.where(x > 0, self._body, np.inf),
            np.where(x <= 0, self._body, np.inf),
            flipper,
            flipper[:, ::-1],
        )
        tables = [np.zeros((2, len(sole), 2 * patch.ALONG), np.float32) for sole in soles]
        self._parts = tuple(
            _Part(np.ascontiguousarray(sole, np.float32), *table)
            for sole, table in zip(soles, tables, strict=True)
        )

    def rests(self, body: Array, flippers: Array, stations: Array) -> Singles:
        """Poses as [station, figure, leading angle, trailing angle].

        Args:
            body, flippers: The highest ground under the body and under the flippers, along a patch.
            stations: Places of the centre of mass along it, in m.
        """
        for part, profile in zip(self._parts, (body, body, flippers, flippers), strict=True):
            _dilate(profile, *part)
        poses = np.empty((len(stations), 8, ANGLES, ANGLES), np.float32)
        _rests(self._shape, self.angles, self._body, self._parts, stations, poses)
        return poses


@kernel
def _dilate(profile: Array, sole: Singles, need: Singles, touch: Singles) -> None:
    columns = need.shape[1]
    ground = np.empty(columns + 2 * _HALF, np.float32)
    for i in range(len(ground)):
        cell = min(max(i - _HALF, 0), columns - 2)
        ground[i] = 0.5 * (profile[cell // 2] + profile[(cell + 1) // 2])
        if abs(profile[cell // 2] - profile[(cell + 1) // 2]) > 0.03:
            ground[i] = min(profile[cell // 2], profile[(cell + 1) // 2])
    for direction in range(len(sole)):
        needs, touches = need[direction], touch[direction]
        for i in range(columns):
            needs[i] = -100.0
        for k in range(2 * _HALF + 1):
            low, offset, under = sole[direction, k], np.float32(k - _HALF), ground[k:]
            if low < 1.0:
                for i in range(columns):
                    height = under[i] - low
                    touches[i] = offset if height > needs[i] else touches[i]
                    needs[i] = max(height, needs[i])


@kernel
def _locate(x_m: float) -> tuple[int, float]:
    column = min(max((x_m - _START_M) / COLUMN_M, 1.0), 2 * patch.ALONG - 4.0)
    return int(column), column - int(column)


@kernel
def _face_behind(need: Singles, column: int) -> float:
    """The slope of a face just climbed, which takes less travel than lies between two stations."""
    rise = 0.0
    for back in range(max(column - 4, 0), column):
        rise = max(rise, need[back + 2] - need[back])
    return rise / (2 * COLUMN_M) if rise > 0.035 else -math.inf


@kernel
def _rests(
    shape: Shape, angles: Array, body: Array, parts: tuple[_Part, ...], stations: Array, poses: Singles
) -> None:
    # By [end, angle, pitch]: the height that a flipper needs, and that its end of the robot needs.
    own, need = np.empty((2, ANGLES, _PITCHES)), np.empty((2, ANGLES, _PITCHES))
    pivot, columns = np.empty((2, _PITCHES, 2)), np.empty((2, 2, _PITCHES), np.int64)
    outer, contact = np.empty((2, ANGLES, _PITCHES)), np.empty((2, 4))
    for end in range(2):
        sign = 1 - 2 * end
        for p in range(_PITCHES):
            pitch, arm = (p - _LEVEL) * PITCH_STEP, sign * shape.pivot_x - shape.mass_x
            x = pivot[end, p, 0] = arm * math.cos(pitch) + shape.mass_z * math.sin(pitch)
            z = pivot[end, p, 1] = arm * math.sin(pitch) - shape.mass_z * math.cos(pitch)
            for a in range(ANGLES):
                direction = angles[a] + sign * pitch
                out, below = (
                    sign * x + shape.spacing * math.cos(direction),
                    -z - shape.spacing * math.sin(direction),
                )
                margin = math.copysign(math.hypot(out, below) - below, out)
                if direction > 0.6:
                    margin = max(min(margin, 0.1), math.copysign(math.hypot(x, z) + z, sign * x))
                outer[end, a, p] = margin
    for s in range(len(stations)):
        for end in range(2):
            half, flipper = parts[end].need, parts[2 + end].need
            i, share = _locate(stations[s])
            for p in range(_PITCHES):
                floor = half[p, i] + share * (half[p, i + 1] - half[p, i])
                j, part = _locate(stations[s] + pivot[end, p, 0])
                columns[end, 0, p], columns[end, 1, p] = i + (share > 0.5), j
                for a in range(ANGLES):
                    d = _STRIDE * a + (_PITCHES - 1 - p if end else p)
                    height = flipper[d, j] + part * (flipper[d, j + 1] - flipper[d, j]) - pivot[end, p, 1]
                    own[end, a, p], need[end, a, p] = height, max(height, floor)
        for a in range(ANGLES):
            p = _LEVEL
            for b in range(ANGLES):
                while p > 0 and need[0, a, p] < need[1, b, p]:
                    p -= 1
                while p < _PITCHES - 2 and need[0, a, p + 1] >= need[1, b, p + 1]:
                    p += 1
                before, after = need[0, a, p] - need[1, b, p], need[1, b, p + 1] - need[0, a, p + 1]
                share = 0.0 if before <= 0.0 else 1.0 if after <= 0.0 else before / (before + after)
                height = max(
                    need[0, a, p] + share * (need[0, a, p + 1] - need[0, a, p]),
                    need[1, b, p] + share * (need[1, b, p + 1] - need[1, b, p]),
                )
                margin = 1.0
                for end in range(2):
                    # Each end's contact is read on the side of the crossing where that end bears.
                    angle, q = (b, p + 1) if end else (a, p)
                    if own[end, angle, q] >= need[end, angle, q] - 0.002:
                        d, j = _STRIDE * angle + (_PITCHES - 1 - q if end else q), columns[end, 1, q]
                        sole, table, touch = parts[2 + end]
                        k = int(touch[d, j + 1 if table[d, j + 1] > table[d, j] else j])
                        x, z = pivot[end, q, 0] + k * COLUMN_M, pivot[end, q, 1] + sole[d, k + _HALF]
                        slope = (table[d, j + 2] - table[d, j - 1]) / (3 * COLUMN_M)
                        slope = max(slope, _face_behind(table[d], j))
                    else:
                        k = int(parts[end].touch[q, columns[end, 0, q]])
                        x, z = k * COLUMN_M, body[q, k + _HALF]
                        slope = (body[q, k + _HALF + 1] - body[q, k + _HALF - 1]) / (2 * COLUMN_M)
                        if end == 0:
                            slope = max(slope, _face_behind(parts[0].need[q], columns[0, 0, q]))
                    slope = min(max(slope, -8.0), 8.0)
                    contact[end, 0], contact[end, 1], contact[end, 2] = x, z, slope
                    hover = own[end, angle, p] + share * (own[end, angle, p + 1] - own[end, angle, p])
                    beyond = min(q + 1, _PITCHES - 1) if end else max(q - 1, 0)
                    poses[s, LEAD_GAP + end, a, b] = height - hover
                    poses[s, LEAD_ARM + end, a, b] = (
                        need[end, angle, beyond] - need[end, angle, q]
                    ) / PITCH_STEP
                    margin = min(margin, outer[end, angle, q])
                poses[s, HEIGHT, a, b], poses[s, PITCH, a, b] = height, (p + share - _LEVEL) * PITCH_STEP
                poses[s, MARGIN, a, b] = margin if before >= 0.0 and after >= 0.0 else -0.1
                poses[s, GRIP, a, b] = grip(
                    contact[0, 0], contact[0, 1], contact[0, 2], contact[1, 0], contact[1, 1], contact[1, 2]
                )


@kernel
def grip(x1: float, z1: float, slope1: float, x2: float, z2: float, slope2: float) -> float:
    """The ratio of traction to normal force, the same at both contacts, that holds the robot's weight.

    Each contact is at (x, z) from the centre of mass, on a surface of the given slope, and pushes along
    (t - slope, 1 + t slope). The two forces and the weight meet in one point, which is a quadratic in t.
    Its root lies between the slopes.
    """
    m1, n1, m2, n2 = x1 + z1 * slope1, x1 * slope1 - z1, x2 + z2 * slope2, x2 * slope2 - z2
    a, b, c = n1 - n2, m1 - m2 - n1 * slope2 + n2 * slope1, m2 * slope1 - m1 * slope2
    root = b + math.sqrt(max(b * b - 4.0 * a * c, 0.0))
    ratio = -2.0 * c / root if abs(root) > 1e-9 else slope1
    return min(max(ratio, min(slope1, slope2)), max(slope1, slope2))
