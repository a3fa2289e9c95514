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
from fieldbots_core.numerics.jit import kernel
from kenaf_control._estimation import patch
from kenaf_control._planning.shape import Shape, belt_sole

Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.int64]

ANGLES = 14
_COLUMN_M, _COLUMNS = patch.CELL_M / 2, 2 * patch.ALONG - 1
_PITCH_STEP, _LEVEL = math.radians(4.0), 18
_PITCHES = 2 * _LEVEL + 1
_STRIDE = 3
ANGLE_STEP = _STRIDE * _PITCH_STEP
_LOWEST_ANGLE = math.radians(-82.0)
_DIRECTIONS = _PITCHES + _STRIDE * (ANGLES - 1)
_HALF = 60
"""The columns to either side of a part's anchor."""
_STEEPEST_CONTACT = 8.0
_RAISED, _RAISED_MARGIN_M = 0.6, 0.1
"""A flipper that points higher than this catches the robot late, so its tip gives at most this margin."""
_NO_REST_M = -0.1
"""The margin of a robot that finds no rest at any of the pitches."""
_BEARING_M = 0.002
"""A flipper this near to the ground bears its end's weight."""
_CLIMBED_M, _CLIMBED_COLUMNS = 0.035, 4
"""A rise of this much in two columns, up to this far back, is a face that has just been climbed."""


class Rests(NamedTuple):
    """Each array is [station, leading angle, trailing angle]; the last three begin with the robot's end.

    Attributes:
        height: Of the centre of mass.
        margin: The normalized energy margin about the outer ends.
        grip: The least friction coefficient that holds the pose, negative if the robot would slide forwards.
        gaps: A flipper's height above the ground.
        arms: The level distance from the centre of mass to an end's contact.
        aground: Whether that contact is on a belly that no belt covers.
    """

    height: Singles
    pitch: Singles
    margin: Singles
    grip: Singles
    gaps: Singles
    arms: Singles
    aground: Singles


class Dilation(NamedTuple):
    """By outline, and by the column under its anchor: the height that it needs, and where it touches."""

    needs: Singles
    touches: Singles


class _Outlines(NamedTuple):
    """A row of `soles` is one part in one direction, by column about its anchor.

    The others are [end, angle, pitch]: which row that is, where its anchor lies from the centre of mass,
    and the margin about the flipper. The angle after the last stands for the half of the body.
    """

    soles: Singles
    rows: Indices
    anchor_x: Array
    anchor_z: Array
    margins: Array


class SideView:
    def __init__(self, shape: Shape) -> None:
        flat, body = shape.pairs[0].flat, shape.body
        self.angles: Array = (
            flat + (np.arange(ANGLES) + round((_LOWEST_ANGLE - flat) / ANGLE_STEP)) * ANGLE_STEP
        )
        self._driven = body.driven
        x = np.arange(-_HALF, _HALF + 1, dtype=np.float64) * _COLUMN_M
        pitch = (np.arange(_PITCHES) - _LEVEL) * _PITCH_STEP
        along, up = (
            np.column_stack((np.cos(pitch), np.sin(pitch))),
            np.column_stack((-np.sin(pitch), np.cos(pitch))),
        )
        wheels = [end * along + body.axle_z * up for end in (body.leading_x, body.trailing_x)]
        sole = belt_sole(wheels[0], wheels[1], (body.radius, body.radius), x)
        soles = [np.where(x > 0, sole, np.inf), np.where(x <= 0, sole, np.inf)]
        rows = np.empty((2, ANGLES + 1, _PITCHES), np.int64)
        anchors, margins = np.zeros((2, *rows.shape)), np.zeros(rows.shape)
        directions = self.angles[0] + pitch[0] + np.arange(_DIRECTIONS) * _PITCH_STEP
        for end, (pair, sign) in enumerate(zip(shape.pairs, (1, -1), strict=True)):
            tip = pair.spacing * np.column_stack((np.cos(directions), np.sin(directions)))
            soles.append(belt_sole(0 * tip, tip, (pair.pivot_radius, pair.tip_radius), sign * x))
            turned = _STRIDE * np.arange(ANGLES)[:, None] + np.arange(_PITCHES)[::sign]
            rows[end] = np.vstack(
                (2 * _PITCHES + end * _DIRECTIONS + turned, end * _PITCHES + np.arange(_PITCHES))
            )
            pivot_x, pivot_z = (pair.pivot_x * along + pair.pivot_z * up).T
            anchors[0, end, :ANGLES], anchors[1, end, :ANGLES] = pivot_x, pivot_z
            on_tip = _margin(sign * pivot_x + tip[turned, 0], pivot_z + tip[turned, 1])
            raised = np.maximum(np.minimum(on_tip, _RAISED_MARGIN_M), _margin(sign * pivot_x, pivot_z))
            margins[end, :ANGLES] = np.where(directions[turned] > _RAISED, raised, on_tip)
        self._outlines = _Outlines(np.vstack(soles).astype(np.float32), rows, anchors[0], anchors[1], margins)

    def dilate(self, body: Array, flippers: Array) -> Dilation:
        """Of the ground's profiles under the body and under the flippers, along a patch."""
        needs, touches = np.empty((2, len(self._outlines.soles), _COLUMNS), np.float32)
        for rows, profile in ((slice(2 * _PITCHES), body), (slice(2 * _PITCHES, None), flippers)):
            _dilate(_refined(profile), self._outlines.soles[rows], needs[rows], touches[rows])
        return Dilation(needs, touches)

    def rests(self, dilation: Dilation, stations: Array) -> Rests:
        """With the centre of mass at each of the `stations`, in m along the patch."""
        poses = np.empty((3, len(stations), ANGLES, ANGLES), np.float32)
        ends = np.empty((6, 2, *poses.shape[1:]), np.float32)
        _rests(self._outlines, *dilation, (stations - patch.X[0]) / _COLUMN_M, poses, ends)
        x, z, slope, gaps, arms, on_body = ends
        holding = grip(x[0], z[0], slope[0], x[1], z[1], slope[1])
        return Rests(poses[0], poses[1], poses[2], holding, gaps, arms, on_body * (not self._driven))


def grip(x1: Singles, z1: Singles, slope1: Singles, x2: Singles, z2: Singles, slope2: Singles) -> Singles:
    """The ratio of traction to normal force, the same at both contacts, that holds the robot's weight.

    Each contact is at (x, z) from the centre of mass, on a surface of the given slope, and pushes along
    (t - slope, 1 + t slope). The two forces and the weight meet in one point, which is a quadratic in t.
    Its root lies between the slopes.
    """
    m1, n1, m2, n2 = x1 + z1 * slope1, x1 * slope1 - z1, x2 + z2 * slope2, x2 * slope2 - z2
    a, b, c = n1 - n2, m1 - m2 - n1 * slope2 + n2 * slope1, m2 * slope1 - m1 * slope2
    root = b + np.sqrt(np.maximum(b * b - 4.0 * a * c, 0.0))
    ratio = -2.0 * c / np.where(np.abs(root) > 1e-9, root, 1e-9)
    return np.minimum(np.maximum(ratio, np.minimum(slope1, slope2)), np.maximum(slope1, slope2))


def _margin(out: Array, up: Array) -> Array:
    """The rise that tips the centre of mass over a point which lies `out` and `up` from it."""
    return np.copysign(np.hypot(out, up) + up, out)


def _refined(profile: Array) -> Singles:
    """By column, and carried on beyond both ends. A face stands at its higher cell."""
    ground = np.empty(_COLUMNS + 2 * _HALF, np.float32)
    ground[:_HALF], ground[-_HALF:], ground[_HALF:-_HALF:2] = profile[0], profile[-1], profile
    low, step = np.minimum(profile[1:], profile[:-1]), np.abs(profile[1:] - profile[:-1])
    ground[_HALF + 1 : -_HALF : 2] = low + step / 2 * (step <= patch.FACE_M)
    return ground


@kernel
def _dilate(ground: Singles, soles: Singles, needs: Singles, touches: Singles) -> None:
    """Fill `needs` and `touches`, as in `Dilation`."""
    for row in range(len(soles)):
        need, touch = needs[row], touches[row]
        for i in range(_COLUMNS):
            need[i] = -np.inf
        for k in range(2 * _HALF + 1):
            low, column, under = soles[row, k], np.float32(k), ground[k:]
            if low < np.inf:
                for i in range(_COLUMNS):
                    height = under[i] - low
                    touch[i] = column if height > need[i] else touch[i]
                    need[i] = max(height, need[i])


@kernel
def _rests(
    outlines: _Outlines, needs: Singles, touches: Singles, stations: Array, poses: Singles, ends: Singles
) -> None:
    """Fill `poses` with height, pitch and margin, and `ends` with each end's contact, in `rests`'s order."""
    soles, rows, anchor_x, anchor_z, margins = outlines
    first, last = float(_CLIMBED_COLUMNS), float(_COLUMNS - _CLIMBED_COLUMNS)
    own = np.empty((2, ANGLES + 1, _PITCHES))  # The height that each part needs.
    need = np.empty((2, ANGLES + 1, _PITCHES))  # And that its end of the robot needs.
    for s in range(len(stations)):
        for end in range(2):
            for a in range(ANGLES, -1, -1):
                for p in range(_PITCHES):
                    place = min(max(stations[s] + anchor_x[end, a, p] / _COLUMN_M, first), last)
                    row, j = rows[end, a, p], int(place)
                    own[end, a, p] = (
                        needs[row, j]
                        + (place - j) * (needs[row, j + 1] - needs[row, j])
                        - anchor_z[end, a, p]
                    )
                    need[end, a, p] = max(own[end, a, p], own[end, ANGLES, p])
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
                poses[0, s, a, b], poses[1, s, a, b] = height, (p + share - _LEVEL) * _PITCH_STEP
                poses[2, s, a, b] = (
                    min(margins[0, a, p], margins[1, b, p + 1]) if min(before, after) >= 0 else _NO_REST_M
                )
                for end in range(2):
                    # Each end's contact is read on the side of the crossing where that end bears.
                    angle, q = b if end else a, p + end
                    part = angle if own[end, angle, q] >= need[end, angle, q] - _BEARING_M else ANGLES
                    row = rows[end, part, q]
                    j = int(min(max(stations[s] + anchor_x[end, part, q] / _COLUMN_M, first), last))
                    k = int(touches[row, j + 1 if needs[row, j + 1] > needs[row, j] else j])
                    slope = (needs[row, j + 2] - needs[row, j - 1]) / (3 * _COLUMN_M)
                    # A face that was just climbed takes less travel than lies between two stations.
                    for back in range(j - _CLIMBED_COLUMNS, j):
                        if needs[row, back + 2] - needs[row, back] > _CLIMBED_M:
                            slope = max(slope, (needs[row, back + 2] - needs[row, back]) / (2 * _COLUMN_M))
                    beyond = min(max(q + 2 * end - 1, 0), _PITCHES - 1)
                    ends[0, end, s, a, b] = anchor_x[end, part, q] + (k - _HALF) * _COLUMN_M
                    ends[1, end, s, a, b] = anchor_z[end, part, q] + soles[row, k]
                    ends[2, end, s, a, b] = min(max(slope, -_STEEPEST_CONTACT), _STEEPEST_CONTACT)
                    ends[3, end, s, a, b] = (
                        height - own[end, angle, p] - share * (own[end, angle, p + 1] - own[end, angle, p])
                    )
                    ends[4, end, s, a, b] = (need[end, angle, beyond] - need[end, angle, q]) / _PITCH_STEP
                    ends[5, end, s, a, b] = part == ANGLES
