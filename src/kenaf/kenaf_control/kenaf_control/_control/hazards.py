"""Ground that no flipper motion can cross."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from kenaf_control._estimation.patch import ALONG, ASIDE, BEHIND, CELL_M, Patch, X, row
from kenaf_control._planning.planner import Motion
from kenaf_control._planning.shape import Shape
from kenaf_control._planning.sides import side_heights
from kenaf_control.params import KenafParams

_STEEPEST = 1.1
"""The slope that a run of small steps may have, a little over that of the steepest stairs."""
_MAP_ERROR_M = 0.025
"""The highest of many noisy cells lies about this much too high."""
_HOLLOW = 0.3
"""The slope down which the robot follows a hollow before a wall."""
_BEFORE_DROP_M, _BEFORE_WALL_M, _BEFORE_UNSEEN_M, _BEFORE_TIPPING_M = 0.26, 0.13, 0.2, 0.1
"""How far short of each the centre of mass stops; of a wall, the axles of the leading tips."""
_TIPPING_SHARES = (0.97, 0.73, 0.6)
"""How near the robot may come to the angles at which it tips forwards, backwards and sideways."""
_LEDGE_CELLS, _REACHING, _LEDGE_ROLL = 15, 0.85, 0.5
"""A ledge's least length, the sine of a lowered flipper's angle, and its share of the roll limit."""
_FACE_CELLS = 6
"""A ledge falls by half its depth within this many cells."""
_ROLL_RESERVE = 0.9
"""The share of the roll limit that a prediction may use, since a robot that rocks overshoots."""
_MIDDLE = slice(ASIDE - 5, ASIDE + 6)
_LEFT, _RIGHT = slice(ASIDE + 5, None), slice(ASIDE - 4)
"""The cells across the patch that lie between the tracks, and those under each side."""
_LEVEL_FROM, _SEEN_FROM = row(-0.16), row(0.1)
"""The rows from which a drop is measured, and from which the ground must have been seen."""
_RIM_CELLS = 3
"""The ground this far before a drop or a wall is clear of its edge."""


class Hazard(NamedTuple):
    """How far the robot may still go, and what lies there."""

    room_m: float = math.inf
    what: str = ""


class TiltLimits(NamedTuple):
    """In rad."""

    dive: float
    climb: float
    roll: float

    @staticmethod
    def of(shape: Shape, params: KenafParams) -> "TiltLimits":
        dive, climb, roll = (
            a * share for a, share in zip(shape.tipping_angles, _TIPPING_SHARES, strict=True)
        )
        return TiltLimits(dive, climb, min(roll, math.radians(params.roll_limit_deg)))

    @property
    def rolling(self) -> str:
        return f"a tip-over: the robot would roll more than {math.degrees(self.roll):.0f} deg"


def in_the_ground(
    patch: Patch, shape: Shape, params: KenafParams, scale: float = 1.0, stopped: bool = False
) -> Hazard:
    """The first drop, wall, ledge or unseen stretch.

    Once the robot has `stopped`, a hazard must shrink by more than the map's error to count as gone.
    The patch is levelled from a drop or a wall on, lest the flippers reach for it.
    """
    ground, span = patch.ground, int(min(shape.reach) / CELL_M) + 1
    left, right = (_bridged(heights, span) for heights in side_heights(ground))
    middle = _bridged(ground[:, _MIDDLE].max(axis=1), span)
    tops, doubt_m = np.maximum(np.maximum(left, right), middle), _MAP_ERROR_M * stopped
    drop_m = _first_drop(left, right, middle, params.max_drop_m / scale - doubt_m)
    wall_m = _first_wall(tops, params.max_climb_m / scale + _MAP_ERROR_M - doubt_m)
    ledge_m = _first_ledge(ground, left - right, _deepest_ledge(shape, params) - _MAP_ERROR_M - doubt_m)
    if math.isfinite(min(drop_m, wall_m)):
        last = max(int(min(drop_m, wall_m) / CELL_M) + BEHIND - _RIM_CELLS, 0)
        ground[last:] = ground[last]
    hazard = min(
        Hazard(drop_m - _BEFORE_DROP_M, f"a drop of more than {params.max_drop_m:g} m"),
        Hazard(wall_m - shape.reach[0] - _BEFORE_WALL_M, f"a rise of more than {params.max_climb_m:g} m"),
        Hazard(ledge_m - _BEFORE_DROP_M, "a tip-over: a ledge or bank falls away on one side"),
        Hazard(_first_unseen(patch.seen, span) - _BEFORE_UNSEEN_M, "ground that it cannot see"),
    )
    return hazard if hazard.room_m < math.inf else Hazard()


def in_the_motion(motion: Motion, limits: TiltLimits) -> Hazard:
    """Where the best plan leans too far at several stations running, unless it leans more here."""
    hazard, pitches = Hazard(), motion.rests[:, 1]
    # Each row is a lean by station, its limit, and for how many stations running it may not be passed.
    # Falling off a step, the robot passes through a steep pitch on its way to the next rest.
    for leans, limit, run, what in (
        (motion.rolls, _ROLL_RESERVE * limits.roll, 2, limits.rolling),
        (pitches, limits.climb, 3, "a tip-over backwards"),
        (pitches * (motion.margins[: len(pitches)] < 0.0), limits.climb, 1, "a tip-over backwards"),
        (-pitches, limits.dive, 3, "a tip-over forwards"),
        (-motion.margins[: len(pitches)], 0.0, 3, "a tip-over lengthwise"),
    ):
        over = (leans > max(limit, leans[0])).nonzero()[0].tolist()
        beyond = [
            first for first, last in zip(over, over[run - 1 :], strict=False) if last - first == run - 1
        ]
        if beyond:
            hazard = min(hazard, Hazard(float(motion.stations[beyond[0]]) - _BEFORE_TIPPING_M, what))
    return hazard


def _bridged(heights: Array, span: int) -> Array:
    """With every gap of up to `span` cells filled to its lower rim."""
    padded = np.concatenate((np.full(span, heights[0]), heights, np.full(span, heights[-1])))
    windows = np.arange(span + 1)[:, None] + np.arange(ALONG + span)
    return padded[windows].max(axis=0)[windows[:, :ALONG]].min(axis=0)


def _first_drop(left: Array, right: Array, middle: Array, deepest_m: float) -> float:
    """How far ahead the ground under either side falls by more than `deepest_m`; infinity if nowhere."""
    # A post beside the path must not make a pit of the floor, so the level is one that two thirds reach.
    low, first = np.minimum(left, right), _LEVEL_FROM
    tops = np.maximum(low, np.minimum(np.maximum(left, right), middle)) + _STEEPEST * X
    level = np.maximum.accumulate(tops[first:]) - _STEEPEST * X[first:]
    # A lone cell is no hazard, so the ground must be as low two cells on. Nor is an edge that lies behind.
    depths = level[:-2] + _STEEPEST * CELL_M - np.maximum(low[first:-2], low[first + 2 :])
    found = np.flatnonzero((depths > deepest_m) & (X[first:-2] > 0.0))
    return float(X[first + found[0]]) - CELL_M / 2 if len(found) else math.inf


def _deepest_ledge(shape: Shape, params: KenafParams) -> float:
    """How much lower one side may be: what its flippers can reach down, and what the robot may roll."""
    reach = min(pair.spacing * _REACHING + pair.tip_radius - pair.pivot_radius for pair in shape.pairs)
    return reach + shape.half_width * math.sin(_LEDGE_ROLL * TiltLimits.of(shape, params).roll)


def _first_ledge(ground: Array, rises: Array, deepest_m: float) -> float:
    """How far ahead one side lies more than `deepest_m` below the other, for most of the robot's length.

    `rises` are from the right side to the left. A side slope has no face, and so is no ledge.
    """
    faces = np.abs(ground[:, _FACE_CELLS:] - ground[:, :-_FACE_CELLS]).max(axis=1)
    stretches = sliding_window_view(np.abs((rises, faces))[:, BEHIND + 1 :], _LEDGE_CELLS, axis=1)
    depth, face = np.median(stretches, axis=2)  # A single cell may err either way.
    found = np.flatnonzero((depth > deepest_m) & (np.minimum(stretches[0].min(axis=1), face) > deepest_m / 2))
    return (found.item(0) + 0.5) * CELL_M if len(found) else math.inf


def _first_wall(tops: Array, highest_m: float) -> float:
    """How far ahead the ground rises by more than `highest_m`; infinity if nowhere."""
    level, sinking, climbing = float(tops[BEHIND]), _HOLLOW * CELL_M, _STEEPEST * CELL_M
    for along, top in enumerate(tops[BEHIND:].tolist()):
        level = level + climbing if top > level + climbing else max(top, level - sinking)
        if top - level > highest_m - climbing:
            return (along - 0.5) * CELL_M
    return math.inf


def _first_unseen(seen: NDArray[np.bool_], span: int) -> float:
    """How far ahead one side has a stretch of more than `span` cells that no beam has reached."""
    counts = np.cumsum([seen[_SEEN_FROM:, side].any(axis=1) for side in (_LEFT, _RIGHT)], axis=1)
    found = np.flatnonzero((counts[:, span:] == counts[:, :-span]).any(axis=0))
    return (found.item(0) + _SEEN_FROM - BEHIND + 0.5) * CELL_M if len(found) else math.inf
