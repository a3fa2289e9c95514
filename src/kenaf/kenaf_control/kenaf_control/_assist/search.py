"""The cheapest sequence of flipper angles along the stations, by dynamic programming."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist import side_view as view
from kenaf_control._assist.side_view import ANGLES, Singles

END_M = 0.25
_MOST_STEPS = 3
_WIDE = ANGLES + 2 * _MOST_STEPS


class Weights(NamedTuple):
    """What a plan pays at each station. Angles are in rad and lengths in m.

    Attributes:
        pitch, height: For the square of the pitch, and for the height of the centre of mass.
        grip: For the square of the friction needed beyond `free_grip`. A flight, whose nosings give grip,
            adds `flight_grip` to that. Sliding forwards counts as the share `sliding`.
        leading, trailing: For the square of each flipper's distance from flat, on a flight.
        falling, bumping: For how far an end sinks or rises by the next station, beyond `free_fall`.
        margin: For the square of the share of `wanted_margin` that is missing.
        rocking: For the square of a flipper's height above the ground, where the robot will rock onto it.
        posture: For the square of each flipper's distance from `lead_rest` or `trail_rest`.
        pitching, heaving, moving: For the squares of the changes in pitch, height and flipper angle.
        changing: For the square of the difference from the former plan.
    """

    pitch: float = 0.7
    height: float = 8.0
    grip: float = 16.0
    free_grip: float = 0.25
    flight_grip: float = 0.95
    sliding: float = 0.4
    leading: float = 4.0
    trailing: float = 5.5
    falling: float = 28.0
    bumping: float = 20.0
    free_fall: float = 0.025
    margin: float = 4.0
    wanted_margin: float = 0.1
    rocking: float = 160.0
    posture: float = 0.33
    lead_rest: float = 0.65
    trail_rest: float = 0.88
    pitching: float = 40.0
    heaving: float = 400.0
    moving: float = 1.5
    changing: float = 0.3


@kernel
def cheapest(
    poses: Singles, angles: Array, start: Array, former: Array, flight: Array, weights: Weights
) -> NDArray[np.int64]:
    """The indices into `angles` of the two pairs at each station.

    `start` is where the pairs are now, and `former` what the last plan had at each station that it reached.
    `flight` goes from 0 to 1 for each station and end of the robot that is on stairs or a steep ramp.
    """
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
                    other = first + da * _WIDE + db
                    moving = np.float32(weights.moving * view.ANGLE_STEP**2 * (da * da + db * db))
                    old, old_pitch, old_height = (
                        total[s - 1, other:],
                        pitch[s - 1, other:],
                        height[s - 1, other:],
                    )
                    shift = np.float32(other - first)
                    for i in range(count):
                        turn, rise = new_pitch[i] - old_pitch[i], new_height[i] - old_height[i]
                        cost = old[i] + moving + turn * turn + rise * rise
                        origin[i] = shift if cost < best[i] else origin[i]
                        best[i] = min(cost, best[i])
        for a in range(ANGLES):
            for b in range(ANGLES):
                cost = best[a * _WIDE + b] + _pose_cost(
                    poses, s, a, b, angles, flight[s, 0], flight[s, 1], weights
                )
                if s == 0:
                    cost += 2.0 * weights.moving * ((angles[a] - start[0]) ** 2 + (angles[b] - start[1]) ** 2)
                if s < len(former):
                    change = (angles[a] - former[s, 0]) ** 2 + (angles[b] - former[s, 1]) ** 2
                    cost += weights.changing * (1.0 - s / stations) ** 2 * change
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
def _pose_cost(
    poses: Singles, s: int, a: int, b: int, angles: Array, leading: float, trailing: float, weights: Weights
) -> float:
    grip = poses[s, view.GRIP, a, b]
    free = weights.free_grip + weights.flight_grip * leading
    slipping = max(0.0, min(grip, 1.5) - free, weights.sliding * (min(-grip, 1.5) - free))
    # The robot may be a station out, so the same angles have to do at the neighbours too.
    before, after = max(s - 1, 0), min(s + 1, len(poses) - 1)
    margin = min(
        poses[s, view.MARGIN, a, b],
        poses[after, view.MARGIN, a, b],
        poses[min(s + 2, len(poses) - 1), view.MARGIN, a, b],
    )
    missing = max(0.0, weights.wanted_margin - margin) / (max(margin, 0.0) + 0.01)
    cost = weights.grip * slipping**2 + weights.margin * missing**2
    for k in range(before, after):
        sinking = poses[k, view.HEIGHT, a, b] - poses[k + 1, view.HEIGHT, a, b]
        swing = END_M * abs(poses[k, view.PITCH, a, b] - poses[k + 1, view.PITCH, a, b])
        cost += weights.falling * max(0.0, sinking + swing - weights.free_fall * (1.0 + leading))
        cost += weights.bumping * max(0.0, swing - sinking - weights.free_fall * (1.0 + leading))
    cost += weights.pitch * poses[s, view.PITCH, a, b] ** 2 + weights.height * poses[s, view.HEIGHT, a, b]
    cost += weights.posture * ((angles[a] - weights.lead_rest) ** 2 + (angles[b] - weights.trail_rest) ** 2)
    cost += weights.leading * leading * (angles[a] - angles[view.FLAT]) ** 2
    cost += weights.trailing * trailing * (angles[b] - angles[view.FLAT]) ** 2
    for end in range(2):
        nearness = min(max(0.0, 1.0 - poses[s, view.LEAD_ARM + end, a, b] / 0.14), 1.0)
        cost += weights.rocking * nearness * min(poses[s, view.LEAD_GAP + end, a, b], 0.15) ** 2
    return float(cost)
