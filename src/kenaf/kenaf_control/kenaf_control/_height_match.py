"""Measures the odometry's height error, by comparing each side scan with an earlier one."""

import math
from dataclasses import dataclass

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from kenaf_control._scans import PlacedScan

_BIN_M = 0.04
_BINS = 40
_ROUGHEST_M = 0.05
_FEWEST_BINS = 8
_RENEW_M = 0.08


@dataclass(slots=True, eq=False)
class _Reference:
    origin: Array
    heading: tuple[float, float]
    heights: Array


class HeightMatcher:
    """A reference stands until the laser has moved on, so that noise does not add up at rest."""

    def __init__(self) -> None:
        self._references: dict[str, _Reference] = {}

    def error(self, scan: PlacedScan) -> float | None:
        """How much higher the ground lies in `scan` than it did, if enough of it is seen again."""
        reference = self._references.get(scan.laser)
        if reference is None:
            return None
        differences = _profile(scan.points, reference.origin, reference.heading) - reference.heights
        known = np.sort(differences[differences == differences])
        if len(known) < _FEWEST_BINS:
            del self._references[scan.laser]
            return None
        middle = known[len(known) // 3 : len(known) - len(known) // 3]
        return float(middle.sum()) / len(middle)

    def remember(self, scan: PlacedScan, rotation: Array) -> None:
        """Take a scan whose height has been corrected."""
        reference = self._references.get(scan.laser)
        if reference is None or math.dist(scan.origin, reference.origin) > _RENEW_M:
            yaw = math.atan2(-rotation[0, 1], rotation[1, 1])
            heading = (math.cos(yaw), math.sin(yaw))
            self._references[scan.laser] = _Reference(
                scan.origin, heading, _profile(scan.points, scan.origin, heading)
            )


@kernel
def _profile(points: Array, origin: Array, heading: tuple[float, float]) -> Array:
    """The mean height in each bin along `heading`; NaN where it is empty or holds a wall."""
    bins = np.zeros((_BINS, 4))
    for i in range(len(points)):
        along = (points[i, 0] - origin[0]) * heading[0] + (points[i, 1] - origin[1]) * heading[1]
        n, z = math.floor(along / _BIN_M + _BINS / 2), points[i, 2]
        if 0 <= n < _BINS and z < origin[2]:
            bins[n, 2] = min(bins[n, 2], z) if bins[n, 0] else z
            bins[n, 3] = max(bins[n, 3], z) if bins[n, 0] else z
            bins[n, 0] += 1
            bins[n, 1] += z
    heights = np.empty(_BINS)
    for n in range(_BINS):
        sound = bins[n, 0] >= 2 and bins[n, 3] - bins[n, 2] < _ROUGHEST_M
        heights[n] = bins[n, 1] / bins[n, 0] if sound else math.nan
    return heights
