"""The cheapest sequence of flipper angles along the stations, by dynamic programming."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from kenaf_control._planning.shape import Shape
from kenaf_control._planning.side_view import ANGLE_STEP, ANGLES, Indices, Rests, Singles

END_M = 0.25
"""From the centre of mass to an end of the body."""
_MOST_STEPS = 2
"""How many of the angles a pair may move by between two stations."""
_FORBIDDEN = 1e4
_MOST_GRIP, _MOST_GAP_M, _LEAST_MARGIN_M = 1.5, 0.15, 0.01
"""These keep the cost of a hopeless pose finite, so that the least bad one is still found."""
_ROCKING_ARM_M = 0.14
"""A robot whose contact is nearer than this to its centre of mass is about to rock over it."""


def _moves() -> tuple[Indices, Singles]:
    """Poses are numbered ANGLES x leading + trailing angle. Returns what each move adds to that number, and
    its squared size from each pose, which is infinite where the trailing angle would leave its range.
    """
    leading, trailing = np.indices((2 * _MOST_STEPS + 1,) * 2).reshape(2, -1, 1) - _MOST_STEPS
    reached = np.arange(ANGLES**2) % ANGLES + trailing
    sizes = np.where((reached >= 0) & (reached < ANGLES), leading**2 + trailing**2, np.inf)
    return (ANGLES * leading + trailing).ravel(), sizes.astype(np.float32)


_MOVES, _MOVE_SIZES = _moves()


class Weights(NamedTuple):
    """What a plan pays at each station. Angles are in rad and lengths in m.

    Attributes:
        pitch, height: For the square of the pitch, and for the height of the centre of mass.
        grip: For the square of the friction needed beyond `free_grip`. A flight, whose nosings give grip,
            adds `flight_grip` to that. Sliding forwards counts as the share `sliding`.
        aground: For each end that rests on a belly with no belt.
        leading, trailing: For the square of each flipper's distance from flat, on a flight.
        falling, bumping: For how far an end sinks or rises by the next station, beyond `free_fall`.
        margin: For the square of the share of `wanted_margin` that is missing.
        rocking: For the square of a flipper's height above the ground, where the robot will rock onto it.
        posture: For the square of each flipper's distance from `lead_rest` or `trail_rest` above flat.
        pitching, heaving, moving: For the squares of the changes in pitch, height and flipper angle.
        changing: For the square of the difference from the former plan.
    """

    pitch: float = 0.7
    height: float = 8.0
    grip: float = 16.0
    free_grip: float = 0.25
    flight_grip: float = 0.95
    sliding: float = 0.4
    aground: float = 10.0
    leading: float = 4.0
    trailing: float = 5.5
    falling: float = 28.0
    bumping: float = 20.0
    free_fall: float = 0.025
    margin: float = 4.0
    wanted_margin: float = 0.1
    rocking: float = 160.0
    posture: float = 0.33
    lead_rest: float = 0.3
    trail_rest: float = 0.3
    pitching: float = 40.0
    heaving: float = 400.0
    moving: float = 4.0
    changing: float = 0.3


def cheapest(
    rests: Rests, shape: Shape, angles: Array, start: Array, former: Array, flight: Array, weights: Weights
) -> Indices:
    """The indices into `angles` of the two pairs at each station.

    `start` is where the pairs are now, and `former` what the last plan had at each station that it reached.
    `flight` goes from 0 to 1 for each station and end of the robot that is on stairs or a steep ramp.
    """
    costs = _pose_costs(rests, flight[:, :1, None].astype(np.float32), weights)
    nearness = (1.0 - np.arange(len(former))[:, None] / len(costs)) ** 2
    ends = ((weights.lead_rest, weights.leading), (weights.trail_rest, weights.trailing))
    for end, (pair, (rest, flatness)) in enumerate(zip(shape.pairs, ends, strict=True)):
        raised = angles - pair.flat
        own = weights.posture * (raised - rest) ** 2 + flatness * flight[:, end, None] * raised**2
        own += _FORBIDDEN * (np.abs(angles - angles.clip(pair.lowest, pair.highest)) > ANGLE_STEP / 2)
        own[0] += 2.0 * weights.moving * (angles - start[end]) ** 2
        own[: len(former)] += weights.changing * nearness * (angles - former[:, end, None]) ** 2
        costs += (own[:, None, :] if end else own[:, :, None]).astype(np.float32)
    costs, pitch, height = (
        values.reshape(len(costs), -1)
        for values in (costs, rests.pitch * weights.pitching**0.5, rests.height * weights.heaving**0.5)
    )
    came, tolls = np.empty(costs.shape, np.int32), _MOVE_SIZES * (weights.moving * ANGLE_STEP**2)
    _accumulate(costs, pitch, height, _MOVES, tolls, came)
    path = [int(costs[-1].argmin())]
    for station in range(len(costs) - 1, 0, -1):
        path.append(path[-1] + came.item(station, path[-1]))
    return np.column_stack(np.divmod(path[::-1], ANGLES))


def _pose_costs(rests: Rests, flight: Singles, weights: Weights) -> Singles:
    free = weights.free_grip + weights.flight_grip * flight
    grip = rests.grip.clip(-_MOST_GRIP, _MOST_GRIP)
    slipping = np.maximum(np.maximum(grip - free, -weights.sliding * (grip + free)), 0.0)
    # The robot may be a station out, so the same angles have to do at the next ones too.
    margin = rests.margin.copy()
    for ahead in (1, 2):
        np.minimum(margin[:-ahead], rests.margin[ahead:], out=margin[:-ahead])
    missing = np.maximum(weights.wanted_margin - margin, 0.0) / (np.maximum(margin, 0.0) + _LEAST_MARGIN_M)
    costs = weights.grip * slipping**2 + weights.margin * missing**2
    costs += weights.pitch * rests.pitch**2 + weights.height * rests.height
    sinking = rests.height[:-1] - rests.height[1:]
    swing = END_M * np.abs(rests.pitch[:-1] - rests.pitch[1:]) - weights.free_fall * (1.0 + flight[1:])
    jolts = weights.falling * np.maximum(swing + sinking, 0.0) + weights.bumping * np.maximum(
        swing - sinking, 0.0
    )
    costs[1:] += jolts
    costs[:-1] += jolts
    nearness = (1.0 - rests.arms / _ROCKING_ARM_M).clip(0.0, 1.0)
    ends = (
        weights.rocking * nearness * np.minimum(rests.gaps, _MOST_GAP_M) ** 2
        + weights.aground * rests.aground
    )
    return costs + ends[0] + ends[1]


@kernel
def _accumulate(
    costs: Singles, pitch: Singles, height: Singles, moves: Indices, tolls: Singles, came: NDArray[np.int32]
) -> None:
    """Add to each pose's cost that of the cheapest way to it, and note in `came` the move back along it."""
    best = np.empty(ANGLES**2, np.float32)
    for s in range(1, len(costs)):
        for k in range(len(best)):
            best[k], came[s, k] = np.inf, 0
        for m in range(len(moves)):
            # Slices that line up let the compiler work on many poses at once.
            move, here, there = np.int32(moves[m]), max(-moves[m], 0), max(moves[m], 0)
            paid, old_pitch, old_height = costs[s - 1, there:], pitch[s - 1, there:], height[s - 1, there:]
            toll, new_pitch, new_height = tolls[m, here:], pitch[s, here:], height[s, here:]
            least, back = best[here:], came[s, here:]
            for k in range(len(best) - here - there):
                turn, rise = new_pitch[k] - old_pitch[k], new_height[k] - old_height[k]
                cost = paid[k] + toll[k] + turn * turn + rise * rise
                back[k] = move if cost < least[k] else back[k]
                least[k] = min(cost, least[k])
        for k in range(len(best)):
            costs[s, k] += best[k]
