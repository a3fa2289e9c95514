"""The undisturbed ground."""

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.terrain import HeightMap
from rover_sim._plant import surface


class Ground:
    """A plane through the origin plus a grid, whose edges run on level for ever.

    Attributes:
        layout: For the kernels: the centre of cell (0, 0), the cell's side, and the plane's gradient.
    """

    def __init__(self, grid: HeightMap, gradient: tuple[float, float] = (0.0, 0.0)) -> None:
        self.grid = grid
        xs, ys = grid.centres()
        self.layout = np.array((xs[0], ys[0], grid.cell_m, *gradient))

    def height(self, x: float, y: float) -> float:
        return surface.height(self.grid.heights, self.layout, float(x), float(y))

    def hole_near(self, x: float, y: float, margin_cells: float = 0.0) -> tuple[int, int] | None:
        """The row and the column of a cell of unknown height at (x, y), if there is one."""
        if self.grid.holes is None:
            return None
        place = (np.array((y, x)) - self.grid.origin_m[::-1]) / self.grid.cell_m
        low, high = (
            np.maximum(np.floor(place + side).astype(int), 0) for side in (-margin_cells, margin_cells + 1)
        )
        found = np.argwhere(self.grid.holes[low[0] : high[0], low[1] : high[1]]) + low
        return (int(found[0, 0]), int(found[0, 1])) if len(found) else None

    def window(self, x: float, y: float, half_m: float, cells: int = 81) -> HeightMap:
        """The heights of a square about (x, y)."""
        cell_m = 2 * half_m / cells
        offsets = (np.arange(cells) + 0.5) * cell_m - half_m
        heights: Array = np.array([[self.height(x + u, y + v) for u in offsets] for v in offsets])
        return HeightMap(heights, cell_m, (x - half_m, y - half_m))
