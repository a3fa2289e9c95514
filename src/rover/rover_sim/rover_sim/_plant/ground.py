"""The undisturbed ground."""

from typing import Any

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.terrain import HeightMap
from rover_control.site import Site
from rover_sim._plant import surface


class Ground:
    """A plane through the origin plus a grid, whose edges run on level for ever.

    Attributes:
        layout: For the kernels: the centre of cell (0, 0), the cell's side, and the plane's gradient.
        site: The grid, with its layers.
        tops: Its heights, with the rocks.
    """

    def __init__(self, site: Site, gradient: tuple[float, float] = (0.0, 0.0)) -> None:
        self.site, self.grid = site, site.ground
        self.tops = site.ground.heights if site.rocks is None else site.ground.heights + site.rocks
        xs, ys = self.grid.centres()
        self.layout = np.array((xs[0], ys[0], self.grid.cell_m, *gradient))

    def height(self, x: float, y: float) -> float:
        """Of the soil, or of a rock on it."""
        return surface.height(self.tops, self.layout, float(x), float(y))

    def cells(self, places: Array) -> Any:
        """The row and the column of the nearest cell to each (x, y)."""
        nearest = np.rint((places - self.layout[:2]) / self.grid.cell_m).astype(int)[:, ::-1]
        return tuple(np.minimum(np.maximum(nearest, 0), np.subtract(self.tops.shape, 1)).T)

    def in_a_rock(self, points: Array) -> bool:
        cells = self.cells(points[:, :2])
        return self.site.rocks is not None and bool(
            ((points[:, 2] < self.tops[cells]) & (self.site.rocks[cells] > 0)).any()
        )

    def rock_surface(self, radius_m: float, width_m: float) -> Array:
        """The heights that a wheel meets of the rocks: the highest across it, and between them far below."""
        from scipy.ndimage import maximum_filter

        assert self.site.rocks is not None
        heights = np.where(self.site.rocks > 0, self.tops, self.tops - 2 * radius_m)
        return maximum_filter(heights, int(width_m / self.grid.cell_m) | 1)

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
