"""Ground from points x, y, z."""

from pathlib import Path

import numpy as np
from affine import Affine

from fieldbots_core.errors import InputError
from fieldbots_core.files._ground.source import Source, check_size, of_array
from fieldbots_core.geometry import Array

_MOST_SCATTERED = 500_000


def is_even(values: Array) -> bool:
    """Whether they rise or fall in equal steps, up to the rounding of a file."""
    steps = np.diff(values)
    return len(steps) > 0 and bool(np.ptp(steps) < 0.05 * abs(steps.mean()))


def is_lattice(x: Array, y: Array, share: float) -> bool:
    """Whether the points fill `share` of an even grid, each in a place of its own."""
    xs, ys = np.unique(x), np.unique(y)
    if not (is_even(xs) and is_even(ys) and share * len(xs) * len(ys) <= len(x)):
        return False
    return len(np.unique(np.searchsorted(ys, y) * len(xs) + np.searchsorted(xs, x))) == len(x)


def of_points(
    path: str | Path, x: Array, y: Array, z: Array, cell_m: float, kind: str = "a list of points"
) -> Source:
    """Points on an even grid are its cells' centres. Others are interpolated at `cell_m`."""
    xs, ys = np.unique(x), np.unique(y)
    if min(len(xs), len(ys)) < 2 or not np.isfinite([*xs[[0, -1]], *ys[[0, -1]]]).all():
        raise InputError(f"{path}: this is {kind}, which should cover an area, with every x and y given")
    if is_lattice(x, y, 0.25):
        dx, dy = (float(np.diff(values).mean()) for values in (xs, ys))
        heights = np.full((len(ys), len(xs)), np.nan)
        heights[np.searchsorted(ys, y), np.searchsorted(xs, x)] = z
        note = f"read from {kind}"
    else:
        if not cell_m:
            raise InputError(f"{path}: this is {kind} off an even grid; give --cell METRES to interpolate it")
        if len(x) > _MOST_SCATTERED:
            raise InputError(f"{path}: {len(x)} scattered points is over the limit of {_MOST_SCATTERED}")
        dx = dy = cell_m
        heights, note = _interpolated(path, x - xs[0], y - ys[0], z, cell_m), f"interpolated from {kind}"
    return of_array(heights, Affine(dx, 0, xs[0] - dx / 2, 0, dy, ys[0] - dy / 2), note)


def _interpolated(path: str | Path, x: Array, y: Array, z: Array, cell_m: float) -> Array:
    from scipy.interpolate import griddata

    rows, columns = (np.floor(values.max() / cell_m + 1e-6) + 1 for values in (y, x))
    check_size(path, rows, columns, "give a larger --cell")
    across, along = np.meshgrid(np.arange(columns) * cell_m, np.arange(rows) * cell_m)
    return griddata((x, y), z, (np.minimum(across, x.max()), np.minimum(along, y.max())))
