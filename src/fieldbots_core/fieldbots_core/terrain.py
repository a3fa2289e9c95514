"""Ground as a grid of heights."""

from dataclasses import dataclass

import numpy as np

from fieldbots_core.geometry import Array


@dataclass(frozen=True, eq=False)
class HeightMap:
    """Heights in m, rows along y and columns along x. `origin_m` is the low corner of cell (0, 0)."""

    heights: Array
    cell_m: float
    origin_m: tuple[float, float] = (0.0, 0.0)

    @property
    def size_m(self) -> tuple[float, float]:
        """The extent along x and y."""
        return self.heights.shape[1] * self.cell_m, self.heights.shape[0] * self.cell_m

    def centres(self) -> tuple[Array, Array]:
        """The x of each column and the y of each row."""
        rows, columns = self.heights.shape
        return (
            self.origin_m[0] + (np.arange(columns) + 0.5) * self.cell_m,
            self.origin_m[1] + (np.arange(rows) + 0.5) * self.cell_m,
        )

    def triangles(self, most_cells: int = 80) -> Array:
        """Corners for a `triangle_list` marker, thinned to `most_cells` along each side."""
        xs, ys = self.centres()
        columns, rows = (
            np.linspace(0, len(a) - 1, min(len(a), most_cells + 1)).round().astype(int) for a in (xs, ys)
        )
        grid = np.stack([*np.meshgrid(xs[columns], ys[rows]), self.heights[np.ix_(rows, columns)]], axis=-1)
        a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
        return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3)
