"""The optimiser: a random search over the four flippers' angles along the stations, on the resting model.

Each trial adds a smooth bump to the angles, finds the rests again where it changed them, and is kept if it
costs less. A search begins from the last plan, so the plan goes on improving as the robot drives.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from kenaf_control._planning.resting import settle

STATIONS, STATION_M = 14, 0.04
END_M, SIDE_M = 0.25, 0.2
"""How far the body's corners move for a radian of pitch and of roll."""
_RAMP = 3.0
"""A bump rises and falls over this many stations."""
_MOST_GAP_M = 0.15


class Weights(NamedTuple):
    """What a plan pays at each station. Angles are in rad and lengths in m.

    Attributes:
        pitch, roll, height: For the square of each tilt, and for the height of the centre of mass.
        jolt, fall: For the square of how far a corner moves by the next station, and for that beyond `free`.
        gap: For the square of a flipper's height above the ground, from which it would catch the robot late.
        posture, moving: For the squares of a flipper's distance from its rest, and of its change.
        aground: For how much less than `free` a belly with no belt clears the ground.
    """

    pitch: float = 0.7
    roll: float = 14.0
    height: float = 8.0
    jolt: float = 400.0
    fall: float = 30.0
    free: float = 0.025
    gap: float = 140.0
    posture: float = 0.15
    moving: float = 2.0
    aground: float = 200.0


def bumps(count: int, coupled: bool) -> Array:
    """Rows of a first and a last station, and of an angle for each flipper. The same at every start."""
    rng = np.random.default_rng(0)
    firsts = rng.integers(0, STATIONS, count)
    lasts = firsts + rng.choice((0, 2, STATIONS), count)
    pairs = ((1, 1, 0, 0), (0, 0, 1, 1), (1, 1, 0, 0), (0, 0, 1, 1), (1, 1, 1, 1), (1, 1, -1, -1))
    sides = ((1, 0, 1, 0), (0, 1, 0, 1))
    which = rng.choice(pairs if coupled else np.vstack((pairs, sides, np.eye(4))), count)
    sizes = rng.choice((-0.9, -0.5, -0.3, -0.12, 0.12, 0.3, 0.6), count)
    return np.column_stack((firsts, lasts, which * sizes[:, None]))


@kernel
def improve(
    ground: Array,
    place: Array,
    underside: Array,
    bounds: Array,
    trials: Array,
    weights: Array,
    postures: Array,
    plan: Array,
) -> None:
    """Try each of `trials` on `plan`, which has a rest for each station.

    Args:
        place: The first station's x and y.
        bounds: Rows of each flipper's lowest and highest angle, and of its angle now.
        postures: By station, the four angles of rest, and how much more they count than the gaps.
    """
    work, tried, least = np.empty((6, len(underside))), plan.copy(), math.inf
    for t in range(-1, len(trials)):
        for s in range(STATIONS):
            share = 0.0 if t < 0 else min(1 + min(s - trials[t, 0], trials[t, 1] - s) / _RAMP, 1.0)
            if t < 0 or share > 0.0:
                for k in range(4):
                    angle = plan[s, k] + share * trials[max(t, 0), 2 + k]
                    tried[s, k] = min(max(angle, bounds[0, k]), bounds[1, k])
                start = tried[max(s - 1, 0)] if t < 0 else plan[s]
                x_m = place[0] + s * STATION_M
                settle(ground, x_m, place[1], start[5], start[6], underside, work, tried[s])
        cost = _cost(tried, bounds[2], weights, postures)
        source, target = (tried, plan) if cost < least else (plan, tried)
        least = min(cost, least)
        for s in range(STATIONS):
            for k in range(plan.shape[1]):
                target[s, k] = source[s, k]


@kernel
def _cost(plan: Array, now: Array, weights: Array, postures: Array) -> float:
    pitch, roll, height, jolt, fall, free, gap, posture, moving, aground = weights
    cost = 0.0
    for s in range(STATIONS):
        here, before = plan[s], plan[max(s - 1, 0)]
        sweep = (
            abs(here[4] - before[4]) + END_M * abs(here[5] - before[5]) + SIDE_M * abs(here[6] - before[6])
        )
        cost += height * here[4] + pitch * here[5] ** 2 + roll * here[6] ** 2
        cost += jolt * sweep**2 + fall * max(sweep - free, 0.0) + aground * max(free - here[11], 0.0)
        for k in range(4):
            cost += moving * (here[k] - (before[k] if s else now[k])) ** 2
            cost += posture * postures[s, 4 + k] * (here[k] - postures[s, k]) ** 2
            cost += gap / postures[s, 4 + k] * min(here[7 + k], _MOST_GAP_M) ** 2
    return cost
