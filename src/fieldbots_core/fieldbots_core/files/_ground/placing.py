"""Cuts a window from a source, and lays it out in square cells with x east and y north."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from affine import Affine

from fieldbots_core.errors import InputError
from fieldbots_core.files._ground.source import Source, check_size
from fieldbots_core.geometry import Array
from fieldbots_core.terrain import Coordinates, HeightMap, MapFrame

_Box = tuple[float, float, float, float]
"""Left, bottom, right and top."""


def place(
    path: str | Path, source: Source, cell_m: float, window: Sequence[float], coordinates: Coordinates
) -> HeightMap:
    """The heights keep their NaN. A `cell_m` other than zero overrides the source's own."""
    if not source.scaled:
        source.transform = Affine.scale(cell_m) @ source.transform
    whole = box = _box(source.transform, (0, 0, source.shape[1], source.shape[0]))
    if window:
        box = _window(path, source, _frame(source, whole, whole, cell_m), whole, window, coordinates)
    frame = _frame(source, whole, box, cell_m)
    edges = _box(~source.transform, box)
    rows, columns = (
        slice(max(0, math.floor(low + 1e-6)), min(count, math.ceil(high - 1e-6)))
        for (low, high), count in zip((edges[1::2], edges[::2]), source.shape, strict=True)
    )
    remedy = "choose a part with terrain_window=X0,Y0,X1,Y1"
    check_size(path, rows.stop - rows.start, columns.stop - columns.start, remedy)
    heights = source.read(rows, columns)
    to_metres = Affine.scale(*frame.unit_m) @ Affine.translation(-frame.corner[0], -frame.corner[1])
    cells = to_metres @ source.transform @ Affine.translation(columns.start, rows.start)
    left, bottom, right, top = _box(cells, (0, 0, heights.shape[1], heights.shape[0]))
    origin_m = round(left, 6) + 0.0, round(bottom, 6) + 0.0
    width_m, depth_m = _sides(cells)
    side_m = float(f"{min(width_m, depth_m):.12g}")
    if cell_m and source.scaled:
        own_m = _sides(source.transform)[0] * _frame(source, whole, box, 0.0).unit_m[0]
        if not math.isclose(own_m, cell_m, rel_tol=0.01):
            source.notes.append(f"--cell stretches it: its own cell is {own_m:.4g} m")
    if not (cells.b or cells.d) and math.isclose(width_m, depth_m, rel_tol=1e-3):
        heights = heights[:: 1 if cells.e > 0 else -1, :: 1 if cells.a > 0 else -1]
        return HeightMap(heights, side_m, origin_m, frame=frame)
    source.notes.append(f"resampled from cells of {width_m:.4g} x {depth_m:.4g} m")
    shape = round((top - bottom) / side_m), round((right - left) / side_m)
    check_size(path, *shape, remedy)
    wanted = Affine.translation(left, bottom) @ Affine.scale(side_m)
    return HeightMap(_resampled(heights, ~cells @ wanted, shape), side_m, origin_m, frame=frame)


def _sides(transform: Affine) -> tuple[float, float]:
    return math.hypot(transform.a, transform.d), math.hypot(transform.b, transform.e)


def _box(transform: Affine, box: _Box) -> _Box:
    """The bounds of a box, once transformed."""
    xs, ys = zip(*(transform @ (x, y) for x in box[::2] for y in box[1::2]), strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def _frame(source: Source, whole: _Box, part: _Box, cell_m: float) -> MapFrame:
    """True to scale at the middle of `part`."""
    if cell_m:
        width, depth = _sides(source.transform)
        return MapFrame(whole[:2], (cell_m / width, cell_m / depth))
    return MapFrame(whole[:2], source.unit_m((part[0] + part[2]) / 2, (part[1] + part[3]) / 2))


def _window(
    path: str | Path,
    source: Source,
    frame: MapFrame,
    whole: _Box,
    window: Sequence[float],
    coordinates: Coordinates,
) -> _Box:
    """In the map's own coordinates. `auto` takes the reading that has more of it on the map."""
    if len(window) != 4 or window[0] == window[2] or window[1] == window[3]:
        raise InputError(f"{path}: terrain_window should be two opposite corners, X0,Y0,X1,Y1")
    given = min(window[::2]), min(window[1::2]), max(window[::2]), max(window[1::2])
    readings = {"corner": (*frame.to_map(*given[:2]), *frame.to_map(*given[2:])), "map": given}

    def share(kind: str) -> float:
        box = np.reshape(readings[kind], (2, 2))
        overlap = np.minimum(box[1], whole[2:]) - np.maximum(box[0], whole[:2])
        return round(float(np.prod(np.maximum(overlap, 0) / (box[1] - box[0]))), 9)

    kind = max(readings, key=share) if coordinates == "auto" else coordinates
    if not share(kind):
        raise InputError(
            f"{path}: terrain_window is off the map, which spans "
            + "0,0 to {:.10g},{:.10g} m, or ".format(*frame.from_map(*whole[2:]))
            + "{:.10g},{:.10g} to {:.10g},{:.10g} in its own coordinates".format(*whole)
        )
    if coordinates == "auto" and all(map(share, readings)) and readings["corner"] != given:
        source.notes.append(f"terrain_window is read as with terrain_coordinates={kind}")
    return readings[kind]


def _resampled(heights: Array, to_source: Affine, shape: tuple[int, int]) -> Array:
    """Bilinear. `to_source` takes the new (column, row) to the old."""
    from scipy.ndimage import affine_transform

    centred = Affine.translation(-0.5, -0.5) @ to_source @ Affine.translation(0.5, 0.5)
    matrix = [[centred.e, centred.d, centred.f], [centred.b, centred.a, centred.c]]
    resampled = affine_transform(heights, matrix, output_shape=shape, order=1, mode="nearest")
    inside = affine_transform(np.ones(heights.shape, bool), matrix, 0, shape, order=0, mode="grid-constant")
    return np.where(inside, resampled, np.nan)
