"""Left and right: the roll to hold, and how much lower one flipper of a pair must go to hold it."""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from kenaf_control._estimation.patch import ACROSS, ALONG, ASIDE, BEHIND, CELL_M, Y
from kenaf_control._planning.shape import Pair, Shape
from kenaf_control.contact import contact_angle

_MOST_CROSS_SLOPE, _MOST_CROSS_STEP_M = 0.2, 0.3
_ROUNDING_M = 0.001
_FLIPPER_CELLS = 3
"""To either side of a flipper's middle."""
_UP_A_FACE = 0.7
"""A face that is taller than a flipper's reach is met at this share of that reach."""
_LANES, _LANE_GAUGE_M = slice(6, 13), 0.36
"""The cells to either side of the middle whose ground carries the robot, and the distance between them."""
_WINDOW = np.clip(np.arange(-6, 7)[:, None] + np.arange(ALONG), 0, ALONG - 1)
_SMOOTHING = np.clip(np.arange(-12, 13)[:, None] + np.arange(ALONG), 0, ALONG - 1)
"""About each row: those that a track bridges, and those that the body covers."""


class Leeway(NamedTuple):
    """How far a flipper may differ from its pair, in rad. A tuple is for the leading and the trailing end.

    Attributes:
        lowest, widest: The lowest angle for the flipper over lower ground, and the most below its partner.
        deadband: A difference that is not worth following.
        raising: How much a lowered flipper can rise from one station to the next.
        feeling: How far below its plan a flipper may feel for the ground, and `lowest_feeling` to what angle.
        digging: How far below the ground on the map it may do so.
        clearing: As `raising`, for a flipper that is feeling.
    """

    lowest: float = -1.05
    widest: float = 1.45
    deadband: float = 0.1
    raising: tuple[float, float] = (0.21, 0.32)
    feeling: tuple[float, float] = (0.26, 1.0)
    lowest_feeling: float = -0.85
    digging: float = 0.17
    clearing: tuple[float, float] = (0.2, 0.25)


def side_heights(ground: Array) -> tuple[Array, Array]:
    """The highest ground under the left and under the right side, along a patch."""
    return ground[:, ASIDE:][:, _LANES].max(axis=1), ground[:, ASIDE::-1][:, _LANES].max(axis=1)


def cross_slopes(ground: Array) -> Array:
    """The sideways slope to follow at each place along the patch: the ground's, eased towards a limit."""
    left, right = (heights[_WINDOW].max(axis=0) for heights in side_heights(ground))
    steps = (left - right).clip(-_MOST_CROSS_STEP_M, _MOST_CROSS_STEP_M)[_SMOOTHING].mean(axis=0)
    return _MOST_CROSS_SLOPE * np.tanh(steps / (_LANE_GAUGE_M * _MOST_CROSS_SLOPE))


def profiles(ground: Array, slopes: Array, shape: Shape) -> tuple[Array, Array]:
    """The highest ground under the body and under the flippers, with the cross slope taken out."""
    # The highest of many cells would be the noisiest, so each counts as the median of three.
    left, own, right, y = ground[:, 2:], ground[:, 1:-1], ground[:, :-2], Y[1:-1]
    heights = (
        np.maximum(np.minimum(left, right), np.minimum(np.maximum(left, right), own)) - slopes[:, None] * y
    )
    body, aside = shape.body, np.abs(y)
    under_body = (heights - body.belly_rise * (aside < body.inner))[:, aside < body.outer + _ROUNDING_M]
    lanes = [np.abs(aside - pair.y) < max(pair.half_width, CELL_M / 2) + _ROUNDING_M for pair in shape.pairs]
    return under_body.max(axis=1), heights[:, lanes[0] | lanes[1]].max(axis=1)


def split_pairs(
    ground: Array, shape: Shape, stations: Array, poses: Array, pairs: Array, freedom: Array, leeway: Leeway
) -> tuple[Array, Array]:
    """The four flippers' angles at each station, and how much lower they may feel for the ground.

    The one over higher ground keeps its pair's angle. `freedom`, from 0 to 1 at each station, scales how far
    the other may differ, and how far either may feel.
    """
    touches, together = np.empty((len(stations), 4)), pairs[: len(stations)].repeat(2, axis=1)
    _touching_angles(ground, shape.pairs, stations, poses, touches)
    freedom = freedom[: len(stations), None]
    reached = np.minimum(
        np.maximum(touches, np.maximum(together - leeway.widest * freedom, leeway.lowest)), together
    )
    angles = together - np.maximum(reached[:, (1, 0, 3, 2)] - reached - leeway.deadband, 0.0)
    # A lowered flipper has to be up again by the time its own side rises.
    angles = np.minimum(_in_time(angles, leeway.raising), together)
    room = angles - np.maximum(_in_time(touches, leeway.clearing) - leeway.digging, leeway.lowest_feeling)
    return angles, np.maximum(np.minimum(room, np.repeat(leeway.feeling, 2) * freedom), 0.0)


def _in_time(angles: Array, rises: tuple[float, float]) -> Array:
    """The lowest angles from which flippers that rise so much a station still reach all later `angles`."""
    ramp = np.arange(len(angles))[:, None] * np.repeat(rises, 2)
    return np.maximum.accumulate((angles - ramp)[::-1])[::-1] + ramp


@kernel
def _touching_angles(
    ground: Array, pairs: tuple[Pair, Pair], stations: Array, poses: Array, angles: Array
) -> None:
    """The angle at which each flipper meets the ground, with the robot in its pose at each station."""
    for s in range(len(stations)):
        height, pitch, roll = poses[s, 0], poses[s, 1], poses[s, 2]
        cp, sp, cr, sr = math.cos(pitch), math.sin(pitch), math.cos(roll), math.sin(roll)
        for which in range(4):
            pair, end = pairs[which // 2], 1.0 - 2.0 * (which // 2)
            y = (1.0 - 2.0 * (which % 2)) * pair.y
            lift = sr * y + cr * pair.pivot_z
            px, py = stations[s] + cp * pair.pivot_x - sp * lift, cr * y - sr * pair.pivot_z
            pz = height + sp * pair.pivot_x + cp * lift
            reach, angle = pair.spacing + pair.tip_radius, -math.inf
            first, middle = int((px - reach) / CELL_M + BEHIND), int(py / CELL_M + ASIDE + 0.5)
            for along in range(max(first, 0), min(first + int(2 * reach / CELL_M) + 2, ALONG)):
                dx = (along - BEHIND) * CELL_M - px
                highest = _UP_A_FACE * math.sqrt(max(reach * reach - dx * dx, 0.0))
                for across in range(
                    max(middle - _FLIPPER_CELLS, 0), min(middle + _FLIPPER_CELLS + 1, ACROSS)
                ):
                    dy = (across - ASIDE) * CELL_M - py
                    dz = min(ground[along, across] - pz, highest)
                    out, up = end * (cp * dx + sp * dz), cp * dz - sp * dx
                    if abs(cr * dy + sr * up) < pair.half_width and (out > 0.0 or up < -pair.pivot_radius):
                        up = cr * up - sr * dy
                        angle = max(
                            angle, contact_angle(out, up, pair.pivot_radius, pair.tip_radius, pair.spacing)
                        )
            angles[s, which] = angle
