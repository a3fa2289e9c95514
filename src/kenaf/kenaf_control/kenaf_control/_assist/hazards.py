"""Ground that no flipper motion can cross."""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist.patch import ALONG, ASIDE, BEHIND, CELL_M
from kenaf_control._assist.planner import Motion
from kenaf_control.params import KenafParams

_STEEPEST = 1.1
"""The slope that a run of small steps may have, a little over that of the steepest stairs."""
_BRIDGED_M = 0.24
"""The longest gap that the tracks span, whatever its depth."""
_INNER, _OUTER = 6, 12
_STEEPEST_CLIMB, _STEEPEST_DIVE = math.radians(58.0), math.radians(77.0)
_BEFORE_DROP_M, _BEFORE_WALL_M, _BEFORE_TIPPING_M = 0.26, 0.5, 0.04
"""How far short of each the robot's centre stops."""


class Hazard(NamedTuple):
    """How far the robot may still go, and what lies there."""

    room_m: float = math.inf
    what: str = ""


def in_the_ground(ground: Array, params: KenafParams) -> Hazard:
    """The first drop or wall. The patch is levelled from there on, lest the flippers reach for it."""
    drop_m, wall_m = _first_drop(ground, params.max_drop_m), _first_wall(ground, params.max_climb_m)
    if math.isinf(min(drop_m, wall_m)):
        return Hazard()
    last = max(int(min(drop_m, wall_m) / CELL_M) + BEHIND - 3, 0)
    ground[last:] = ground[last]
    return min(
        Hazard(drop_m - _BEFORE_DROP_M, f"a drop of more than {params.max_drop_m:g} m"),
        Hazard(wall_m - _BEFORE_WALL_M, f"a rise of more than {params.max_climb_m:g} m"),
    )


def in_the_motion(motion: Motion, pitch: float, roll: float, params: KenafParams) -> Hazard:
    """Where the best plan leans too far at three stations running, unless it leans more here.

    `pitch` and `roll` are measured: tracks that grip a face can wind the robot up it against predictions.
    """
    if pitch > _STEEPEST_CLIMB:
        return Hazard(0.0, "a tip-over backwards")
    _, pitches, rolls = motion.rests.T
    sideways = f"a tip-over: the robot would roll more than {params.roll_limit_deg:g} deg"
    ahead = sorted(np.abs(rolls[2:]).tolist())
    if math.radians(params.roll_limit_deg) < abs(roll) < ahead[len(ahead) // 2]:
        return Hazard(0.0, sideways)
    hazard = Hazard()
    for leans, limit, what in (
        (np.abs(rolls).tolist(), math.radians(params.roll_limit_deg), sideways),
        (pitches.tolist(), _STEEPEST_CLIMB, "a tip-over backwards"),
        ((-pitches).tolist(), _STEEPEST_DIVE, "a tip-over forwards"),
    ):
        for s in range(1, len(leans) - 2):
            if min(leans[s : s + 3]) > max(limit, leans[0]):
                hazard = min(hazard, Hazard(float(motion.stations[s]) - _BEFORE_TIPPING_M, what))
    return hazard


@kernel
def _first_drop(ground: Array, deepest_m: float) -> float:
    """How far ahead the ground under either side falls by more than `deepest_m`; infinity if nowhere."""
    level, lengths = -math.inf, np.zeros(2, np.int64)
    for along in range(BEHIND - 8, ALONG):
        left = right = middle = -math.inf
        for across in range(_OUTER + 1):
            if across < _INNER:
                middle = max(middle, ground[along, ASIDE + across], ground[along, ASIDE - across])
            else:
                left, right = (
                    max(left, ground[along, ASIDE + across]),
                    max(right, ground[along, ASIDE - across]),
                )
        # A post beside the path must not make a pit of the floor, so the level is one that two thirds reach.
        top = max(min(left, right), min(max(left, right), middle))
        level = max(top, level - (0.0 if lengths[0] or lengths[1] else _STEEPEST * CELL_M))
        for side in range(2):
            fall = level - (left if side else right)
            lengths[side] = lengths[side] + 1 if fall > deepest_m - _STEEPEST * CELL_M else 0
            if lengths[side] * CELL_M > _BRIDGED_M and along > BEHIND + _OUTER:
                return (along - lengths[side] + 0.5 - BEHIND) * CELL_M
    return math.inf


@kernel
def _first_wall(ground: Array, highest_m: float) -> float:
    """How far ahead the ground rises by more than `highest_m`; infinity if nowhere."""
    level = math.inf
    for along in range(BEHIND, ALONG):
        top = -math.inf
        for across in range(ASIDE - _OUTER, ASIDE + _OUTER + 1):
            top = max(top, ground[along, across])
        # The robot spans a hollow before the wall, so the level sinks no faster than it rises.
        level = top if along == BEHIND else min(max(top, level - 0.3 * CELL_M), level + _STEEPEST * CELL_M)
        if top - level > highest_m - _STEEPEST * CELL_M:
            return (along - 0.5 - BEHIND) * CELL_M
    return math.inf
