"""Covers a mesh with a few convex pieces, so that a hollow such as that between two paddles stays free."""

from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array

_HOLLOW_M = 0.03
"""A piece is cut again while its hull stands further than this from the mesh."""
_SKIN_M = 1e-4
_CUTS = np.linspace(0.0, 1.0, 9)[1:-1]
_SAMPLES = 4000


class _Piece(NamedTuple):
    triangles: Array
    corners: Array
    hollow_m: float


def convex_pieces(triangles: Array, most: int) -> list[Array]:
    """The corners of up to `most` convex hulls that together contain every one of N x 3 x 3 `triangles`."""
    pieces = [_piece(triangles)]
    while len(pieces) < most:
        pieces.sort(key=lambda piece: piece.hollow_m)
        if pieces[-1].hollow_m <= _HOLLOW_M:
            break
        pieces += map(_piece, _halves(pieces.pop().triangles))
    return [piece.corners for piece in pieces]


def _hull(points: Array) -> tuple[Array, float]:
    """Its corners and its volume. A flat set of points is given a thin skin."""
    from scipy.spatial import ConvexHull, QhullError

    points = points.reshape(-1, 3)
    try:
        hull = ConvexHull(points)
    except QhullError:
        points = (points[:, None] + _SKIN_M * np.vstack((np.eye(3), -np.eye(3)))).reshape(-1, 3)
        hull = ConvexHull(points)
    return points[hull.vertices], float(hull.volume)


def _piece(triangles: Array) -> _Piece:
    """How hollow it is shows in how deep the mesh's surface lies inside the hull."""
    from scipy.spatial import ConvexHull

    corners = _hull(triangles)[0]
    planes = ConvexHull(corners, qhull_options="QJ").equations
    centres = triangles[:: len(triangles) // _SAMPLES + 1].mean(axis=1)
    depths = -(centres @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    return _Piece(triangles, corners, float(depths.max()))


def _halves(triangles: Array) -> list[Array]:
    """Of the cuts across x, y and z, the one that leaves the least volume in the two hulls."""
    some = triangles[:: len(triangles) // _SAMPLES + 1]
    low, high = some.min(axis=(0, 1)), some.max(axis=(0, 1))

    def volume(cut: tuple[int, float]) -> float:
        parts = _cut(some, *cut)
        return sum(_hull(part)[1] for part in parts) if all(map(len, parts)) else np.inf

    cuts = []
    for axis in range(3):
        # A part's edge is where a cut saves most, so try each side of the corners nearest to even spacing.
        levels = np.unique(some[..., axis])
        even = low[axis] + _CUTS * (high[axis] - low[axis])
        edges = np.unique(levels[np.abs(levels[:, None] - even).argmin(axis=0)])
        cuts += [(axis, float(at)) for at in (even[3], *(edges - _SKIN_M), *(edges + _SKIN_M))]
    return [part for part in _cut(triangles, *min(cuts, key=volume)) if len(part)]


def _cut(triangles: Array, axis: int, at: float) -> list[Array]:
    from trimesh.intersections import slice_faces_plane

    points, faces = triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3)
    normal = np.eye(3)[axis]
    sides = (slice_faces_plane(points, faces, side * normal, at * normal) for side in (1, -1))
    return [corners[kept] for corners, kept, _ in sides]
