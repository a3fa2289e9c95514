"""Reads a user's ground from a CSV grid, an image, a GeoTIFF or a mesh."""

import io
import logging
import math
import warnings
from pathlib import Path

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.meshes import read_mesh
from fieldbots_core.files.tables import read_sheet
from fieldbots_core.files.text import read_bytes, unreadable
from fieldbots_core.geometry import Array
from fieldbots_core.terrain import HeightMap

MOST_CELLS = 4096 * 4096
_IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".gif")
_MESHES = (".dae", ".stl", ".obj", ".ply", ".glb", ".off")


def read_height_map(
    path: str | Path, cell_m: float = 0.0, image_range_m: tuple[float, ...] = (0.0, 1.0)
) -> HeightMap:
    """Read ground with its low corner at the origin.

    Args:
        cell_m: The side of a cell. Zero takes a GeoTIFF's own, and 0.01 m for a mesh.
        image_range_m: The heights of black and of white in an image. Its top row is the highest y.
    """
    suffix = Path(path).suffix.lower()
    if len(image_range_m) != 2 or not image_range_m[0] < image_range_m[1]:
        raise InputError(f"{path}: the image's height range should be two rising numbers, such as 0,1")
    try:
        if suffix in _MESHES:
            cell_m = cell_m or 0.01
            heights = _mesh(path, cell_m)
        elif suffix in (".tif", ".tiff"):
            heights, own_cell_m = _tiff(path, image_range_m)
            cell_m = cell_m or own_cell_m
        elif suffix in _IMAGES:
            heights = _image(path, image_range_m)
        else:
            heights = _grid(path)
    except InputError:
        raise
    except Exception as error:  # The decoders raise whatever their parsing ran into.
        raise unreadable(path, error) from None
    if not 0 < cell_m < math.inf:
        raise InputError(f"{path}: give the size of a cell with --cell METRES")
    if min(heights.shape) < 2:
        raise InputError(f"{path}: a height map needs at least 2 rows and 2 columns")
    holes = np.argwhere(~(np.abs(heights) < 9000))
    if len(holes):
        row, column = holes[0] + 1
        raise InputError(
            f"{path}: the map has holes (empty, NaN or no-data): {len(holes)} cells, the first at row {row}, "
            f"column {column} from the low corner; fill them with heights in metres"
        )
    return HeightMap(np.ascontiguousarray(heights, dtype=float), float(cell_m))


def _check_size(path: str | Path, rows: float, columns: float) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{path}: {rows:.0f} x {columns:.0f} cells is over the limit of 4096 x 4096; use fewer"
        )


def _grid(path: str | Path) -> Array:
    sheet = read_sheet(path)
    if sheet.header[:3] == ("x", "y", "z") and len(sheet.header) == 3:
        raise InputError(
            f"{path}: this is a list of points; a height map is a grid, rows along y, columns along x"
        )
    grid = sheet.grid(holes=True)
    numbers = np.arange(grid.shape[1])
    if len(grid) > 1 and len(numbers) > 3 and (grid[0] == numbers).all() and grid[1, -1] < numbers[-1] / 2:
        raise InputError(
            f"{path}, line {sheet.lines[0]}: this row numbers the columns; save the heights alone"
        )
    return grid


def _image(path: str | Path, range_m: tuple[float, ...]) -> Array:
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        image = Image.open(io.BytesIO(read_bytes(path)))
    _check_size(path, image.height, image.width)
    if image.mode.startswith("I"):
        level = np.asarray(image, dtype=float) / 65535
    else:
        grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA"), dtype=float), -1, 0)
        if holes := np.count_nonzero(alpha == 0):
            logging.getLogger("fieldbots").warning(
                "%s: the map has holes: %d transparent pixels, taken as ground at 0 m; paint them to set it",
                path,
                holes,
            )
        return np.where(alpha == 0, 0.0, range_m[0] + grey / 255 * (range_m[1] - range_m[0]))[::-1]
    return range_m[0] + level[::-1] * (range_m[1] - range_m[0])


def _tiff(path: str | Path, range_m: tuple[float, ...]) -> tuple[Array, float]:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    content = read_bytes(path)
    with tifffile.TiffFile(io.BytesIO(content)) as file:
        page = file.pages.first
        _check_size(path, page.imagelength, page.imagewidth)
        scale, no_data = page.tags.valueof(33550), page.tags.valueof(42113)
        if scale is None and page.dtype.kind == "u":
            return _image(path, range_m), 0.0
        if page.samplesperpixel != 1:
            raise InputError(f"{path}: it has {page.samplesperpixel} bands; export the heights alone")
        geo = file.geotiff_metadata or {}
        try:
            raw = page.asarray()
        except (ValueError, ImportError):  # Pillow has the LZW decoder that tifffile lacks.
            from PIL import Image

            raw = np.asarray(Image.open(io.BytesIO(content)))
    heights = raw.astype(float)
    if no_data is not None:
        heights[np.isclose(heights, float(no_data))] = np.nan
    if scale is None or int(geo.get("GTModelTypeGeoKey", 1)) == 2:
        return heights[::-1], 0.0  # No scale, or one in degrees: the user must give the cell.
    if not math.isclose(scale[0], scale[1], rel_tol=0.01):
        raise InputError(f"{path}: its cells are {scale[0]:g} x {scale[1]:g}; resample it to square cells")
    foot_m = {9002: 0.3048, 9003: 1200 / 3937}
    height_unit, cell_unit = (
        foot_m.get(int(geo.get(f"{k}UnitsGeoKey", 0)), 1.0) for k in ("Vertical", "ProjLinear")
    )
    return heights[::-1] * height_unit, scale[0] * cell_unit


def _mesh(path: str | Path, cell_m: float) -> Array:
    """The top surface over each cell's centre, with z up; where there is none, the floor at zero."""
    triangles, y_is_up = read_mesh(path)
    if y_is_up:
        triangles = triangles[..., [0, 2, 1]] * (1, -1, 1)
    triangles[..., :2] = (triangles[..., :2] - triangles[..., :2].min(axis=(0, 1))) / cell_m - 0.5
    columns, rows = np.maximum(np.round(triangles[..., :2].max(axis=(0, 1)) + 0.5), 1)
    _check_size(path, rows, columns)
    heights = np.full((int(rows), int(columns)), -np.inf)
    for a, b, c in triangles:
        (ux, uy, uz), (vx, vy, vz) = b - a, c - a
        area = ux * vy - uy * vx
        if abs(area) < 1e-9:
            continue
        low = np.maximum(np.ceil(np.minimum(np.minimum(a, b), c)[:2] - 1e-6), 0).astype(int)
        high = np.floor(np.maximum(np.maximum(a, b), c)[:2] + 1e-6).astype(int) + 1
        patch = heights[low[1] : high[1], low[0] : high[0]]
        y, x = np.ogrid[: patch.shape[0], : patch.shape[1]]
        dx, dy = x + low[0] - a[0], y + low[1] - a[1]
        s, t = (dx * vy - dy * vx) / area, (dy * ux - dx * uy) / area
        inside = (s >= -1e-6) & (t >= -1e-6) & (s + t <= 1 + 1e-6)
        np.maximum(patch, np.where(inside, a[2] + s * uz + t * vz, -np.inf), out=patch)
    return np.where(np.isinf(heights), 0.0, heights)
