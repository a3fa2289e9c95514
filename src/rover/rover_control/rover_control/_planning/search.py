"""A* on a grid whose cost depends on the direction of travel. Compiled, for maps of millions of cells."""

import heapq
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.numerics.jit import kernel
from rover_control._planning.mobility import COURSES

_LONGEST = 3
MOVES = np.array(
    [
        (i, j)
        for i in range(-_LONGEST, _LONGEST + 1)
        for j in range(-_LONGEST, _LONGEST + 1)
        if math.gcd(i, j) == 1
    ]
)
"""32 steps of (rows, columns), at most 18 deg apart, so that a slope can be taken on a slant."""
BEARINGS = np.arctan2(MOVES[:, 0], MOVES[:, 1])
_LENGTHS = np.hypot(*MOVES.T)
_COURSES = np.rint(BEARINGS / math.tau * COURSES).astype(np.int64)
_SAMPLES = np.where(np.abs(MOVES).max(axis=1) > 1, _LONGEST + 1, 2)
_CROSSED = np.array(
    [
        np.rint(np.outer(np.arange(_LONGEST + 1) / (n - 1), move))
        for move, n in zip(MOVES, _SAMPLES, strict=True)
    ]
).astype(np.int64)

CELL = np.dtype(
    [
        ("slope", np.uint16),
        *((name, np.uint8) for name in ("uphill", "toll", "move", "run")),
        ("cost", np.float32),
    ]
)
"""The row (by soil and slope) and the course of uphill in the tables, a factor on the cost, and the best way
here so far: its last move, the cells since it turned, and its cost."""
BORDER = _LONGEST
"""The grid must be ringed by so many cells that cannot be entered."""
_UNREACHED, _SETTLED = 64, 128
_RANKS = 256
"""The search tells costs apart to this fraction of the cheapest cell's."""


def cheapest_moves(
    cells: NDArray[Any],
    costs: NDArray[Any],
    turn_costs: NDArray[Any],
    run_ups: NDArray[Any],
    start: tuple[int, int],
    goal: tuple[int, int],
    facing: int | None,
) -> list[int] | None:
    """The moves from one (row, column) to another, or None if there is no way.

    Each cell keeps only its best arrival, so the costs of turns are respected but not strictly minimised.

    Args:
        costs: Of a cell's length, by slope and course. Infinite where it is not allowed.
        turn_costs: By slope, move before and move after.
        run_ups: Likewise, the straight run, in cells, that a turn needs before it.
        facing: The move along which the rover stands at the start, if that is known.
    """
    columns = cells.shape[1]
    cells["cost"], cells["move"] = np.inf, _UNREACHED
    cells["move"][start], cells["run"][start] = _UNREACHED if facing is None else facing, 255
    crossed = _CROSSED @ (columns, 1)
    _search(cells.ravel(), columns, crossed, costs, turn_costs, run_ups, start[0] * columns + start[1], *goal)
    if not np.isfinite(cells["cost"][goal]):
        return None
    moves, here = [], goal
    while here != start:
        moves.append(int(cells["move"][here]) - _SETTLED)
        here = tuple(np.subtract(here, MOVES[moves[-1]]).tolist())
    return moves[::-1]


@kernel
def _search(
    cells: NDArray[Any],
    columns: int,
    crossed: NDArray[Any],
    costs: NDArray[Any],
    turn_costs: NDArray[Any],
    run_ups: NDArray[Any],
    start: int,
    goal_row: int,
    goal_column: int,
) -> None:
    least = costs.min()
    cells[start].cost = 0.0
    # An entry is a cell's index under its rank: one integer sifts through the heap faster than a pair.
    frontier = [start]
    while frontier:
        index = heapq.heappop(frontier) % len(cells)
        cell = cells[index]
        arrival = cell.move
        if arrival >= _SETTLED:
            continue
        cell.move += _SETTLED
        row, column = divmod(index, columns)
        if row == goal_row and column == goal_column:
            return
        for move in range(len(crossed)):
            samples = _SAMPLES[move]
            target = index + crossed[move, samples - 1]
            if cells[target].move >= _SETTLED:
                continue
            if arrival != _UNREACHED and cell.run < run_ups[cell.slope, arrival, move]:
                continue
            cost = cell.cost + (0.0 if arrival == _UNREACHED else turn_costs[cell.slope, arrival, move])
            if cost + least * _LENGTHS[move] >= cells[target].cost:
                continue
            total = 0.0
            for k in range(samples):
                on = cells[index + crossed[move, k]]
                total += on.toll * costs[on.slope, (_COURSES[move] - on.uphill) & (COURSES - 1)]
            cost += total * _LENGTHS[move] / samples
            if cost < cells[target].cost * (1 - 1e-6):
                cells[target].cost, cells[target].move = cost, move
                cells[target].run = min(int(cell.run * (move == arrival) + _LENGTHS[move]), 255)
                north, east = goal_row - row - MOVES[move, 0], goal_column - column - MOVES[move, 1]
                rank = int(_RANKS * (cost / least + math.sqrt(north * north + east * east)))
                heapq.heappush(frontier, rank * len(cells) + target)
