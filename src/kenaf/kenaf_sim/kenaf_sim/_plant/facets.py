"""Cuts a height grid into few rectangles, each with a plane top."""

import heapq
from dataclasses import dataclass

import numpy as np

from fieldbots_core.geometry import Array

CLIFF_M = 0.04
"""Neighbouring cells that differ by more than this meet in an upright step; by less, in a slope."""
_TOLERANCE_M = 0.003


@dataclass(frozen=True)
class Facet:
    """Cells [row0, row1) x [column0, column1). `height` is at its middle, and slopes are in m a cell."""

    rows: tuple[int, int]
    columns: tuple[int, int]
    height: float
    slope_x: float
    slope_y: float

    @property
    def corner_heights(self) -> list[float]:
        half_x = self.slope_x * (self.columns[1] - self.columns[0]) / 2
        half_y = self.slope_y * (self.rows[1] - self.rows[0]) / 2
        return [self.height + x + y for y in (-half_y, half_y) for x in (-half_x, half_x)]


def facets(heights: Array, rows: tuple[int, int], columns: tuple[int, int], most: int) -> list[Facet]:
    """Halve the worst-fitting rectangle until all fit within 3 mm, or there are `most` of them."""
    heap = [_fit(heights, rows, columns)]
    while len(heap) < most and heap[0][0] < 0:
        _, rows, columns, _ = heapq.heappop(heap)
        patch = heights[slice(*rows), slice(*columns)]
        (row_merit, row), (column_merit, column) = _best_cut(patch), _best_cut(patch.T)
        if row_merit >= column_merit:
            halves = [((rows[0], rows[0] + row), columns), ((rows[0] + row, rows[1]), columns)]
        else:
            halves = [(rows, (columns[0], columns[0] + column)), (rows, (columns[0] + column, columns[1]))]
        for half in halves:
            heapq.heappush(heap, _fit(heights, *half))
    return [entry[-1] for entry in heap]


def _fit(
    heights: Array, rows: tuple[int, int], columns: tuple[int, int]
) -> tuple[float, tuple[int, int], tuple[int, int], Facet]:
    """The least-squares plane, after a key that is lowest for the worst fit and zero for a good one."""
    patch = heights[slice(*rows), slice(*columns)]
    y, x = (np.arange(count) - (count - 1) / 2 for count in patch.shape)
    slopes = [float(patch.mean(axis=axis) @ u / max(u @ u, 1e-9)) for axis, u in enumerate((x, y))]
    slope_x, slope_y = (slope if 1e-7 < abs(slope) <= CLIFF_M else 0.0 for slope in slopes)
    height = float(patch.mean())
    errors = patch - height - slope_x * x - slope_y * y[:, None]
    badness = float((errors**2).sum()) if np.abs(errors).max() > _TOLERANCE_M else 0.0
    return -badness, rows, columns, Facet(rows, columns, height, slope_x, slope_y)


def _best_cut(patch: Array) -> tuple[tuple[float, float], int]:
    """A cut's merit and its row: along a cliff if there is one, else where planes fit best."""
    count, width = patch.shape
    if count < 2:
        return (-1.0, 0.0), 0
    cliffs = (np.abs(np.diff(patch, axis=0)) > CLIFF_M).mean(axis=1)
    x = np.arange(width) - (width - 1) / 2
    n = np.arange(1.0, count)
    explained = np.zeros(count - 1)
    for step in (1, -1):
        part = (patch - patch.mean())[::step][:-1]
        sums = part.sum(axis=1)
        total = np.cumsum(sums)
        along = np.cumsum(sums * (n - 1)) - total * (n - 1) / 2
        explained += (
            total**2 / (n * width)
            + along**2 / np.maximum(width * n * (n * n - 1) / 12, 1e-9)
            + np.cumsum(part @ x) ** 2 / np.maximum(n * (x @ x), 1e-9)
        )[::step]
    # A cliff that crosses the cut slantwise is no reason to shave off one row after another.
    cliffs[cliffs < 0.25] = 0.0
    best = int(np.lexsort((explained, cliffs))[-1])
    return (float(cliffs[best]), float(explained[best])), best + 1
