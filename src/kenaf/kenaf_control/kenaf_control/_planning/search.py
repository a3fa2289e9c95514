"""The optimiser: iterated dynamic programming over the four flippers' angles along the stations.

A round tries a few moves of the flippers at every station, and finds how the robot would rest after each.
The cost joins only neighbouring stations, so the Viterbi algorithm finds the best of all the sequences of
those moves. A search begins from the last plan, so the plan goes on improving as the robot drives.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from kenaf_control._planning.resting import ROW, settle

STATIONS, STATION_M = 14, 0.04
END_M, SIDE_M = 0.25, 0.2
"""How far the body's corners move for a radian of pitch and of roll."""
_MOST_GAP_M = 0.15
_STEPS = np.array(((-0.25, -0.07, 0.07, 0.25), (-0.55, -0.17, 0.17, 0.45), (-0.35, 0.3, 0.7, 1.2)))[..., None]
"""In rad. The largest take a flipper from the foot of a face to above its edge."""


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


def rounds(coupled: bool) -> Array:
    """The moves of each round, to be taken in turn. A move has an angle for each flipper."""
    ends, sides, each = np.kron(np.eye(2), (1, 1)), np.kron((1, 1), np.eye(2)), np.eye(4)
    small, middling, large = _STEPS
    moves = [
        (ends, middling),
        (sides, middling),
        (ends, small),
        (each[:2], middling),
        (ends, large),
        (each[2:], middling),
    ]
    return np.array([[np.zeros(4), *np.kron(*move)] for move in moves[:: 1 + coupled]])


@kernel
def improve(
    ground: Array,
    place: Array,
    underside: Array,
    bounds: Array,
    moves: Array,
    weights: Array,
    postures: Array,
    plan: Array,
) -> None:
    """Make the best of `moves` at each station of `plan`, which has a rest for each.

    Args:
        place: The first station's x and y.
        bounds: Rows of each flipper's lowest and highest angle, and of its angle now.
        postures: By station, the four angles of rest, and how much more they count than the gaps.
    """
    pitch, roll, height, jolt, fall, free, gap, posture, moving, aground = weights
    work, corners = np.empty((6, len(underside))), np.zeros(3, np.int64)
    rests, costs = np.zeros((STATIONS, len(moves), ROW)), np.empty((STATIONS, len(moves)))
    came_by = np.zeros((STATIONS, len(moves)), np.int64)
    for s in range(STATIONS):
        for m in range(len(moves)):
            here, start = rests[s, m], rests[s, 0] if m else rests[s - 1, 0] if s else plan[0]
            for k in range(4):
                here[k] = min(max(plan[s, k] + moves[m, k], bounds[0, k]), bounds[1, k])
            here[5], here[6] = start[5], start[6]
            settle(ground, place[0] + s * STATION_M, place[1], underside, work, corners, here)
            costs[s, m] = math.inf
            for n in range(len(moves)):
                before, cost = (rests[s - 1, n], costs[s - 1, n]) if s else (here, 0.0)
                sweep = END_M * abs(here[5] - before[5]) + SIDE_M * abs(here[6] - before[6])
                sweep += abs(here[4] - before[4])
                cost += jolt * sweep**2 + fall * max(sweep - free, 0.0)
                for k in range(4):
                    cost += moving * (here[k] - (before[k] if s else bounds[2, k])) ** 2
                if cost < costs[s, m]:
                    costs[s, m], came_by[s, m] = cost, n
            costs[s, m] += height * here[4] + pitch * here[5] ** 2 + roll * here[6] ** 2
            costs[s, m] += aground * max(free - here[11], 0.0)
            for k in range(4):
                costs[s, m] += posture * postures[s, 4 + k] * (here[k] - postures[s, k]) ** 2
                costs[s, m] += gap / postures[s, 4 + k] * min(here[7 + k], _MOST_GAP_M) ** 2
    m = int(costs[-1].argmin())
    for s in range(STATIONS - 1, -1, -1):
        for k in range(ROW):
            plan[s, k] = rests[s, m, k]
        m = came_by[s, m]
