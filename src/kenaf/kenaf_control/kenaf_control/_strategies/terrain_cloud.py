"""The ground around the robot: the newest side scans and the front scans of the last stretch (eqs. 4, 5)."""

import math
from collections import deque

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._estimation.sweeps import Sweep

_SCAN_SPACING_M = 0.015
_POINT_SPACING_M = 0.012
_RADIUS_M = 1.5
_MOST_POINTS = 256
"""Of one scan."""


class TerrainCloud:
    """A front scan replaces the last one until the laser has moved on, so memory is bounded at rest too."""

    def __init__(self, history_m: float = 1.0) -> None:
        self._history_m = history_m
        self._front: deque[tuple[float, Array]] = deque()
        self._newest: dict[str, Array] = {}
        self._kept_origin: Array | None = None
        self._path_m = 0.0

    def add(self, scan: Sweep) -> None:
        points = self._newest[scan.sensor] = _thin(scan.points, scan.origin)
        if scan.sensor != "front":
            return
        # The laser's own path also counts pivot turns, which move its line over the ground.
        moved = 0.0 if self._kept_origin is None else math.dist(scan.origin, self._kept_origin)
        if self._kept_origin is None or moved >= _SCAN_SPACING_M:
            self._path_m += moved
            self._kept_origin = scan.origin
            self._front.append((self._path_m, points))
            del self._newest["front"]
            while self._front[0][0] < self._path_m - self._history_m:
                self._front.popleft()

    def forget(self, laser: str) -> None:
        """Drop a lost laser's newest scan."""
        self._newest.pop(laser, None)

    def points(self, *lasers: str) -> Array:
        """N x 3 in `odom`: the points of the named lasers, or of all."""
        parts = [points for laser, points in self._newest.items() if not lasers or laser in lasers]
        if not lasers or "front" in lasers:
            parts += [points for _, points in self._front]
        return np.concatenate(parts) if parts else np.empty((0, 3))


def _thin(points: Array, origin: Array) -> Array:
    """Evenly spaced points near the laser."""
    points = points[((points - origin) ** 2).sum(axis=1) < _RADIUS_M**2]
    steps = np.sqrt((np.diff(points, axis=0, prepend=points[:1]) ** 2).sum(axis=1))
    path = np.cumsum(np.minimum(steps, 1.5 * _POINT_SPACING_M))
    spacing = max(_POINT_SPACING_M, float(path.max(initial=0.0)) / (_MOST_POINTS - 1))
    return points[np.diff(path // spacing, prepend=-1.0) > 0]
