"""Reads the outlines of the occupied cells of a Nav2 map, which is a YAML file and an image."""

import io
import math
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.errors import InputError
from fieldbots_core.files.text import existing_file, read_bytes, unreadable
from fieldbots_core.geometry import Array
from fieldbots_core.params import Params, param
from fieldbots_core.plugins.parameter_files import without_strangers

_MOST_CELLS, _MOST_EDGES = 64_000_000, 200_000


class _Map(Params):
    image: str = param(..., "The picture, relative to the YAML file.")
    resolution: float = param(..., "The side of a cell.", unit="m", low=0.001, high=10)
    origin: tuple[float, ...] = param(..., "x, y and yaw of the lower left corner.", low=-1e5, high=1e5)
    negate: bool = param(False, "Whether white is occupied.")
    occupied_thresh: float = param(0.65, "A darker cell is occupied.", low=0, high=1)
    free_thresh: float = param(
        0.25, "A lighter cell is free. Cells between are no walls either.", low=0, high=1
    )
    mode: Literal["trinary", "scale", "raw"] = param("trinary", "With `raw`, a pixel is its occupancy in %.")


def outlines(document: dict[str, Any], path: Path) -> Array:
    """N x 4: x and y of both ends of each straight edge."""
    grid = _Map.parse(without_strangers(document, _Map.model_fields, str(path)), str(path))
    if len(grid.origin) != 3:
        raise InputError(f"{path}: origin should be [x, y, yaw]")
    if (image := existing_file(grid.image, path.parent)) is None:
        raise InputError(f"{path}: its image {grid.image[:200]} is missing; keep the two files together")
    occupied = np.pad(_occupied(image, grid)[::-1], 1)
    row, first, last = _runs(np.diff(occupied[:, 1:-1], axis=0))
    column, low, high = _runs(np.diff(occupied[1:-1], axis=1).T)
    if len(row) + len(column) > _MOST_EDGES:
        raise InputError(f"{path}: its obstacles have more than {_MOST_EDGES} edges; crop or clean the image")
    ends = np.hstack(((first + 1j * row, last + 1j * row), (column + 1j * low, column + 1j * high)))
    x, y, yaw = grid.origin
    start, end = complex(x, y) + ends * grid.resolution * complex(math.cos(yaw), math.sin(yaw))
    return np.column_stack((start.real, start.imag, end.real, end.imag))


def _occupied(file: Path, grid: _Map) -> NDArray[np.int8]:
    from PIL import Image

    content = read_bytes(file)
    try:
        with Image.open(io.BytesIO(content)) as image:
            if image.width * image.height > _MOST_CELLS:
                raise ValueError(f"it has more than {_MOST_CELLS} pixels")
            if image.mode.startswith("I"):
                shade, opaque = np.asarray(image, dtype=np.float32) / 65535, np.array(True)
            else:
                pixels = np.asarray(image.convert("RGBA"))
                shade, opaque = pixels[..., :3].mean(axis=2, dtype=np.float32) / 255, pixels[..., 3] == 255
    except Exception as error:  # The decoders raise whatever their parsing ran into.
        raise unreadable(file, error) from None
    if grid.mode == "raw":
        percent = np.rint(shade * 255)
        return ((percent >= 100 * grid.occupied_thresh) & (percent <= 100)).astype(np.int8)
    return (((shade if grid.negate else 1 - shade) >= grid.occupied_thresh) & opaque).astype(np.int8)


def _runs(edges: NDArray[np.int8]) -> tuple[NDArray[np.intp], ...]:
    """The row, the first column and the one past the last of each run of equal entries that are not zero."""
    padded = np.pad(edges, ((0, 0), (1, 1)))
    changes = padded[:, 1:] != padded[:, :-1]
    row, first = np.nonzero(changes & (padded[:, 1:] != 0))
    return row, first, np.nonzero(changes & (padded[:, :-1] != 0))[1]
