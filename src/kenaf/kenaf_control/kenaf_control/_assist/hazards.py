"""Ground that no flipper motion can cross."""

import math

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._assist.patch import ALONG, ASIDE, BEHIND, CELL_M

_STEEPEST = 1.1
"""The slope that a run of small steps may have, a little over that of the steepest stairs."""
_BRIDGED_M = 0.24
"""The longest gap that the tracks span, whatever its depth."""
_INNER, _OUTER = 6, 12


@kernel
def first_drop(ground: Array, deepest_m: float) -> tuple[float, float]:
    """How far ahead the ground under either side falls by more than `deepest_m`, and by how much.

    The distance is infinite if it does not.
    """
    level, lengths, depth = -math.inf, [0, 0], 0.0
    for along in range(BEHIND - 8, ALONG):
        left = right = middle = -math.inf
        for across in range(_OUTER + 1):
            if across < _INNER:
                middle = max(middle, ground[along, ASIDE + across], ground[along, ASIDE - across])
            else:
                left, right = max(left, ground[along, ASIDE + across]), max(right, ground[along, ASIDE - across])
        # A post beside the path must not make a pit of the floor, so the level is one that two thirds reach.
        top = max(min(left, right), min(max(left, right), middle))
        level = max(top, level - (0.0 if lengths[0] or lengths[1] else _STEEPEST * CELL_M))
        for side in range(2):
            fall = level - (left if side else right)
            lengths[side] = lengths[side] + 1 if fall > deepest_m else 0
            depth = fall
            if lengths[side] * CELL_M > _BRIDGED_M and along > BEHIND + _OUTER:
                return (along - lengths[side] + 0.5 - BEHIND) * CELL_M, depth
    return math.inf, 0.0


@kernel
def first_wall(ground: Array, highest_m: float) -> tuple[float, float]:
    """How far ahead the ground rises by more than `highest_m`, and by how much as far as is seen."""
    level = math.inf
    for along in range(BEHIND, ALONG):
        top = -math.inf
        for across in range(ASIDE - _OUTER, ASIDE + _OUTER + 1):
            top = max(top, ground[along, across])
        # The robot spans a hollow before the wall, so the level sinks no faster than it rises.
        level = top if along == BEHIND else min(max(top, level - 0.3 * CELL_M), level + _STEEPEST * CELL_M)
        if top - level > highest_m:
            return (along - 0.5 - BEHIND) * CELL_M, top - level
    return math.inf, 0.0
