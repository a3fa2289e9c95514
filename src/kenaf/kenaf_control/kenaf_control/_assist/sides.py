"""Left and right: the roll to hold, and how much lower one flipper of a pair must go to hold it."""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist.patch import ACROSS, ALONG, ASIDE, BEHIND, CELL_M
from kenaf_control._assist.shape import Shape
from kenaf_control.contact import contact_angle


class Leeway(NamedTuple):
    """How far a flipper may differ from its pair, in rad. A tuple is for the leading and the trailing end.

    Attributes:
        lowest, widest: The lowest angle for the flipper over lower ground, and the most below its partner.
        deadband: A difference that is not worth following.
        raising: How much a lowered flipper can rise from one station to the next.
        feeling: How far below its plan a flipper may feel for the ground.
        digging: How far below the ground on the map it may do so.
        clearing: As `raising`, for a flipper that is feeling.
    """

    lowest: float = -1.05
    widest: float = 1.45
    deadband: float = 0.1
    raising: tuple[float, float] = (0.21, 0.32)
    feeling: tuple[float, float] = (0.26, 1.0)
    digging: tuple[float, float] = (0.17, 0.17)
    clearing: tuple[float, float] = (0.2, 0.25)


_LOWEST_FEELING = -0.85


@kernel
def cross_slopes(ground: Array, most: float) -> Array:
    """The sideways slope to follow at each place along the patch: the ground's, eased towards `most`."""
    tops, steps, slopes = np.full((2, ALONG), -math.inf), np.empty(ALONG), np.empty(ALONG)
    for along in range(ALONG):
        for across in range(6, 13):
            tops[0, along] = max(tops[0, along], ground[along, ASIDE + across])
            tops[1, along] = max(tops[1, along], ground[along, ASIDE - across])
    for along in range(ALONG):
        left = right = -math.inf
        for near in range(max(along - 6, 0), min(along + 7, ALONG)):
            left, right = max(left, tops[0, near]), max(right, tops[1, near])
        steps[along] = min(max(left - right, -0.3), 0.3)
    for along in range(ALONG):
        total = 0.0
        for near in range(along - 12, along + 13):
            total += steps[min(max(near, 0), ALONG - 1)]
        slopes[along] = most * math.tanh(total / 25 / (18 * CELL_M) / most)
    return slopes


@kernel
def profiles(ground: Array, slopes: Array, shape: Shape) -> tuple[Array, Array]:
    """The highest ground under the body and under the flippers, with the cross slope taken out."""
    body, flippers = np.full(ALONG, -math.inf), np.full(ALONG, -math.inf)
    for along in range(ALONG):
        for across in range(1, ACROSS - 1):
            y = (across - ASIDE) * CELL_M
            # The highest of many cells would be the noisiest, so each counts as the median of three.
            left, own, right = ground[along, across + 1], ground[along, across], ground[along, across - 1]
            height = max(min(left, right), min(max(left, right), own)) - slopes[along] * y
            if abs(y) < shape.track_inner:
                body[along] = max(body[along], height - shape.belly_rise)
            elif abs(y) < shape.track_outer + 0.001:
                body[along] = max(body[along], height)
            elif abs(abs(y) - shape.flipper_y) < shape.flipper_half_width + 0.001:
                flippers[along] = max(flippers[along], height)
    return body, flippers


@kernel
def _touching_angle(ground: Array, shape: Shape, which: int, x_m: float, pose: Array) -> float:
    """The angle at which a flipper meets the ground, with the centre of mass at `x_m` in `pose`."""
    end, side = 1.0 - 2.0 * (which // 2), 1.0 - 2.0 * (which % 2)
    cp, sp, cr, sr = math.cos(pose[1]), math.sin(pose[1]), math.cos(pose[2]), math.sin(pose[2])
    arm, lift = end * shape.pivot_x - shape.mass_x, sr * side * shape.flipper_y - cr * shape.mass_z
    px, py = x_m + cp * arm - sp * lift, cr * side * shape.flipper_y + sr * shape.mass_z
    pz = pose[0] + sp * arm + cp * lift
    reach, angle = shape.spacing + shape.tip_radius, -math.inf
    first, middle = int((px - reach) / CELL_M + BEHIND), int(py / CELL_M + ASIDE + 0.5)
    for along in range(max(first, 0), min(first + int(2 * reach / CELL_M) + 2, ALONG)):
        dx = (along - BEHIND) * CELL_M - px
        for across in range(max(middle - 3, 0), min(middle + 4, ACROSS)):
            dy = (across - ASIDE) * CELL_M - py
            # A face that is taller than the flipper's reach is met part of the way up.
            dz = min(ground[along, across] - pz, 0.7 * math.sqrt(max(reach * reach - dx * dx, 0.0)))
            out, up = end * (cp * dx + sp * dz), cp * dz - sp * dx
            if abs(cr * dy + sr * up) < shape.flipper_half_width and (out > 0.0 or up < -shape.pivot_radius):
                touch = contact_angle(
                    out, cr * up - sr * dy, shape.pivot_radius, shape.tip_radius, shape.spacing
                )
                angle = max(angle, touch)
    return angle


@kernel
def split_pairs(
    ground: Array, shape: Shape, stations: Array, poses: Array, pairs: Array, freedom: Array, leeway: Leeway
) -> tuple[Array, Array]:
    """The four flippers' angles at each station, and how much lower they may feel for the ground.

    The one over higher ground keeps its pair's angle. `freedom`, from 0 to 1 at each station, scales how far
    the other may differ, and how far either may feel.
    """
    angles, depths = np.empty((len(stations), 4)), np.empty((len(stations), 4))
    touches, clear = np.empty(4), np.empty(4)
    for s in range(len(stations) - 1, -1, -1):
        last = s + 1 == len(stations)
        for which in range(4):
            pair = pairs[s, which // 2]
            touch = _touching_angle(ground, shape, which, stations[s], poses[s])
            touches[which] = min(max(touch, max(leeway.lowest, pair - leeway.widest * freedom[s])), pair)
            # A lowered flipper has to be up again by the time its own side rises.
            clear[which] = touch if last else max(clear[which] - leeway.clearing[which // 2], touch)
        for which in range(4):
            end = which // 2
            angle = pairs[s, end] - max(touches[which ^ 1] - touches[which] - leeway.deadband, 0.0)
            if not last:
                angle = max(angle, min(angles[s + 1, which] - leeway.raising[end], pairs[s, end]))
            room = angle - max(clear[which] - leeway.digging[end], _LOWEST_FEELING)
            angles[s, which], depths[s, which] = angle, max(min(room, leeway.feeling[end] * freedom[s]), 0.0)
    return angles, depths
