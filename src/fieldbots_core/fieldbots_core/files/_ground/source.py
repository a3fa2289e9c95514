"""Ground as its file holds it, before it is cut, turned and checked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from affine import Affine

from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array

MOST_CELLS = 4096 * 4096


@dataclass
class Source:
    """Attributes:
    read: The heights of some rows and columns, with NaN for no data.
    transform: From (column, row), counted at the cells' edges, to the map's own coordinates.
    scaled: Whether those coordinates are lengths. If not, the user must give the cell.
    unit_m: The metres in a unit of x and of y, near a place in the map's own coordinates.
    notes: What was assumed, for the user to read.
    height_unit: That of the heights, in the file's words, if it names one.
    """

    shape: tuple[int, int]
    read: Callable[[slice, slice], Array]
    transform: Affine = field(default_factory=Affine.identity)
    scaled: bool = False
    unit_m: Callable[[float, float], tuple[float, float]] = lambda x, y: (1.0, 1.0)
    notes: list[str] = field(default_factory=list)
    height_unit: str = ""


def of_array(heights: Array, transform: Affine | None = None, *notes: str) -> Source:
    """With no `transform`, the first row is the lowest y and the cell is not known."""

    def read(rows: slice, columns: slice) -> Array:
        return np.array(heights[rows, columns], dtype=float)

    rows, columns = heights.shape
    return Source((rows, columns), read, transform or Affine.identity(), bool(transform), notes=list(notes))


def top_down(rows: int) -> Affine:
    """For a picture, whose first row is the highest y."""
    return Affine(1, 0, 0, 0, -1, rows)


def check_size(path: str | Path, rows: float, columns: float, remedy: str = "use fewer") -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{path}: {rows:.0f} x {columns:.0f} cells is over the limit of 4096 x 4096; {remedy}"
        )
