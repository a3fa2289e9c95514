"""Ground from the top surface of a mesh."""

from pathlib import Path

import numpy as np
from affine import Affine

from fieldbots_core.files._ground.source import Source, check_size, of_array
from fieldbots_core.files.meshes import read_mesh
from fieldbots_core.geometry import Array

SUFFIXES = (".dae", ".stl", ".obj", ".ply", ".glb", ".gltf", ".off")
_DEFAULT_CELL_M = 0.01
_UPRIGHT = {"z": ([0, 1, 2], (1, 1, 1)), "y": ([0, 2, 1], (1, -1, 1)), "x": ([2, 1, 0], (-1, 1, 1))}
"""For each up axis, the order and signs of the axes that turn it to z."""


def read_surface(path: str | Path, cell_m: float, up: str) -> Source:
    """`up` is the mesh's up axis, or `auto` for the one that the file declares."""
    triangles, y_is_up = read_mesh(path)
    notes = [] if cell_m else [f"the cell is the default for a mesh, {_DEFAULT_CELL_M:g} m"]
    cell_m = cell_m or _DEFAULT_CELL_M
    if up == "auto":
        up = "y" if y_is_up else "z"
        extents = dict(zip("xyz", np.ptp(triangles, axis=(0, 1)).tolist(), strict=True))
        flattest = min(extents, key=lambda axis: extents[axis])
        # Ground is wider than it is high.
        if extents[up] > 1.5 * extents[flattest] and extents[up] >= sorted(extents.values())[1]:
            notes.append(
                f"{up} is taken as up, but the mesh is {extents[up]:.3g} m along it and only "
                f"{extents[flattest]:.3g} m along {flattest}; if it stands on edge, set terrain_up={flattest}"
            )
    order, signs = _UPRIGHT[up]
    triangles = triangles[..., order] * signs
    left, bottom = triangles[..., :2].min(axis=(0, 1)).tolist()
    triangles[..., :2] = (triangles[..., :2] - (left, bottom)) / cell_m - 0.5
    columns, rows = np.maximum(np.round(triangles[..., :2].max(axis=(0, 1)) + 0.5), 1)
    check_size(path, rows, columns, "give a larger --cell, or save the mesh in metres")
    heights = _top(triangles, int(rows), int(columns))
    return of_array(heights, Affine(cell_m, 0, round(left, 5), 0, cell_m, round(bottom, 5)), *notes)


def _top(triangles: Array, rows: int, columns: int) -> Array:
    """The highest surface over each cell's centre; where there is none, the floor at zero."""
    heights = np.full((rows, columns), -np.inf)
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
