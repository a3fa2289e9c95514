"""The cheapest sequence of flipper angles along the stations, by dynamic programming."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist import side_view as view
from kenaf_control._assist.side_view import ANGLES, Singles

_MOST_STEPS = 3
_WIDE = ANGLES + 2 * _MOST_STEPS


class Weights(NamedTuple):
    """What a plan pays at each station. Angles are in rad and lengths in m.

    Attributes:
        grip: For the square of the friction needed beyond `free_grip`. Sliding forwards counts for less.
        margin: For the square of the share of `wanted_margin` that is missing.
        rocking: For the square of a flipper's height above the ground when the robot is about to rock onto it.
        posture: For the square of each flipper's distance from `lead_rest` or `trail_rest`.
        pitching, heaving, moving: For the squares of the changes in pitch, height and flipper angle.
    """

    pitch: float = 1.0
    height: float = 2.0
    grip: float = 8.0
    free_grip: float = 0.4
    margin: float = 4.0
    wanted_margin: float = 0.1
    rocking: float = 100.0
    posture: float = 0.15
    lead_rest: float = 0.65
    trail_rest: float = 0.4
    pitching: float = 40.0
    heaving: float = 250.0
    moving: float = 1.2


@kernel
def cheapest(poses: Singles, angles: Array, lead: float, trail: float, weights: Weights) -> NDArray[np.int64]:
    """The indices into `angles` of the two pairs at each station, for flippers now at `lead` and `trail`."""
    stations = len(poses)
    # Each station's grid is padded and laid flat, so that one move of the flippers is one shifted loop.
    first, count = _MOST_STEPS * (_WIDE + 1), ANGLES * _WIDE - 2 * _MOST_STEPS
    total = np.full((stations, _WIDE * _WIDE), 1e9, np.float32)
    pitch, height = np.zeros_like(total), np.zeros_like(total)
    best, came = np.zeros(count, np.float32), np.zeros((stations, count), np.float32)
    for s in range(stations):
        for a in range(ANGLES):
            for b in range(ANGLES):
                i = first + a * _WIDE + b
                pitch[s, i] = poses[s, view.PITCH, a, b] * weights.pitching**0.5
                height[s, i] = poses[s, view.HEIGHT, a, b] * weights.heaving**0.5
        if s > 0:
            for i in range(count):
                best[i] = 1e9
            new_pitch, new_height, origin = pitch[s, first:], height[s, first:], came[s]
            for da in range(-_MOST_STEPS, _MOST_STEPS + 1):
                for db in range(-_MOST_STEPS, _MOST_STEPS + 1):
                    start = first + da * _WIDE + db
                    moving = np.float32(weights.moving * view.ANGLE_STEP**2 * (da * da + db * db))
                    old, old_pitch, old_height = (
                        total[s - 1, start:],
                        pitch[s - 1, start:],
                        height[s - 1, start:],
                    )
                    shift = np.float32(start - first)
                    for i in range(count):
                        turn, rise = new_pitch[i] - old_pitch[i], new_height[i] - old_height[i]
                        cost = old[i] + moving + turn * turn + rise * rise
                        origin[i] = shift if cost < best[i] else origin[i]
                        best[i] = min(cost, best[i])
        for a in range(ANGLES):
            for b in range(ANGLES):
                cost = best[a * _WIDE + b] + _pose_cost(poses, s, a, b, angles, weights)
                if s == 0:
                    cost += 2.0 * weights.moving * ((angles[a] - lead) ** 2 + (angles[b] - trail) ** 2)
                total[s, first + a * _WIDE + b] = cost
    path, i = np.empty((stations, 2), np.int64), 0
    for k in range(count):
        if total[-1, first + k] < total[-1, first + i]:
            i = k
    for s in range(stations - 1, -1, -1):
        path[s, 0], path[s, 1] = i // _WIDE, i % _WIDE
        i += int(came[s, i])
    return path


@kernel
def _pose_cost(poses: Singles, s: int, a: int, b: int, angles: Array, weights: Weights) -> float:
    grip = poses[s, view.GRIP, a, b]
    slipping = max(0.0, min(grip, 1.5) - weights.free_grip, 0.4 * (min(-grip, 1.5) - weights.free_grip))
    missing = max(0.0, 1.0 - poses[s, view.MARGIN, a, b] / weights.wanted_margin)
    cost = weights.grip * slipping**2 + weights.margin * missing**2
    cost += weights.pitch * poses[s, view.PITCH, a, b] ** 2 + weights.height * poses[s, view.HEIGHT, a, b]
    cost += weights.posture * ((angles[a] - weights.lead_rest) ** 2 + (angles[b] - weights.trail_rest) ** 2)
    for end in range(2):
        nearness = max(0.0, 1.0 - poses[s, view.LEAD_ARM + end, a, b] / 0.14)
        cost += weights.rocking * nearness * min(poses[s, view.LEAD_GAP + end, a, b], 0.15) ** 2
    return float(cost)
