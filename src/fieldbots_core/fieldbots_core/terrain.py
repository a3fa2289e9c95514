"""Ground as a grid of heights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array

Coordinates = Literal["auto", "corner", "map"]
"""How a position is given: in metres from the file's low corner, in the map's own coordinates, or either."""


@dataclass(frozen=True)
class MapFrame:
    """A map's own coordinates: those of the file's low corner, and the metres in a unit of x and of y."""

    corner: tuple[float, float] = (0.0, 0.0)
    unit_m: tuple[float, float] = (1.0, 1.0)

    def to_map(self, x_m: float, y_m: float) -> tuple[float, float]:
        return self.corner[0] + x_m / self.unit_m[0], self.corner[1] + y_m / self.unit_m[1]

    def from_map(self, x: float, y: float) -> tuple[float, float]:
        return (x - self.corner[0]) * self.unit_m[0], (y - self.corner[1]) * self.unit_m[1]


@dataclass(frozen=True, eq=False)
class HeightMap:
    """Heights in m, rows along y and columns along x. `origin_m` is the low corner of cell (0, 0).

    Attributes:
        holes: True where the height is not known. `heights` holds the nearest known one there.
        frame: Converts between our metres and the coordinates of the file that the map came from.
    """

    heights: Array
    cell_m: float
    origin_m: tuple[float, float] = (0.0, 0.0)
    holes: NDArray[np.bool_] | None = None
    frame: MapFrame = MapFrame()

    @property
    def size_m(self) -> tuple[float, float]:
        """The extent along x and y."""
        return self.heights.shape[1] * self.cell_m, self.heights.shape[0] * self.cell_m

    def contains(self, x_m: float, y_m: float) -> bool:
        (left, bottom), (width, depth) = self.origin_m, self.size_m
        return left <= x_m <= left + width and bottom <= y_m <= bottom + depth

    def locate(
        self, position: Sequence[float], name: str, coordinates: Coordinates = "auto"
    ) -> tuple[float, float]:
        """Our x and y for a position that the user gave as `name`. One that is off the map is refused.

        `auto` takes whichever reading lies on the map. If both do it takes `corner`, and says so.
        """
        x, y = map(float, position)
        readings = {"corner": (x, y), "map": self.frame.from_map(x, y)}
        fitting = [
            at for kind, at in readings.items() if coordinates in ("auto", kind) and self.contains(*at)
        ]
        if not fitting:
            low, high = self.origin_m, np.add(self.origin_m, self.size_m)
            spans = "{:.10g},{:.10g} to {:.10g},{:.10g}".format
            own = spans(*self.frame.to_map(*low), *self.frame.to_map(*high))
            raise InputError(
                f"{name} = {x:.10g},{y:.10g} is off the map, which spans {spans(*low, *high)}"
                + (f", or {own} in its own coordinates" if self.frame != MapFrame() else "")
            )
        if np.abs(np.subtract(fitting[0], fitting[-1])).max() > self.cell_m:
            provenance.note(
                f"{name} is taken from the map's low corner; terrain_coordinates=map takes the map's own"
            )
        return fitting[0]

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
