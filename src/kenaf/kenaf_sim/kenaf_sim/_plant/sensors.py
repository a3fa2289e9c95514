"""Three Hokuyo URG-04LX scanners, or one wide-angle 3-D lidar, and what goes wrong with them."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Cloud, Scan
from kenaf_control.model import LASERS, FlipperRobot, Mount
from kenaf_sim._plant.engine import Scanner
from kenaf_sim.params import KenafSimParams

_BEAMS = 682
_INCREMENT = math.tau / 1024
_FIRST_ANGLE = -_INCREMENT * (_BEAMS - 1) / 2
_NEAREST_M, _FARTHEST_M = 0.02, 5.6
_BAD_BEAMS = np.array((np.nan, np.inf, -np.inf, 0.0, 0.007))
"""The ways in which real drivers mark one."""
_SPECK_BEAMS, _DUST_WITHIN_M = 3, 1.5
_EDGE_M = 0.1
"""Neighbouring beams that differ by more than this straddle an edge."""


class RangeSensors:
    """`scanners` are the sensors as they are truly mounted, which the URDF does not quite say."""

    def __init__(
        self, robot: FlipperRobot, kind: str, params: KenafSimParams, rng: np.random.Generator
    ) -> None:
        self._params, self._rng = params, rng
        if kind == "cloud":
            patterns = {"cloud": _cloud_pattern(params)}
        else:
            angles = _FIRST_ANGLE + _INCREMENT * np.arange(_BEAMS)
            patterns = dict.fromkeys(LASERS, np.column_stack((np.cos(angles), np.sin(angles), 0 * angles)))
        self.scanners = {
            name: Scanner(self._true_mount(name, robot.mounts[name]), directions, _FARTHEST_M)
            for name, directions in patterns.items()
        }

    def reading(self, name: str, ranges: Array, now_s: float) -> Scan | Cloud:
        """What the driver makes of the true `ranges`, which are all of one instant."""
        params, rng, scanner = self._params, self._rng, self.scanners[name]
        ranges = self._disturbed(ranges) + params.laser_noise_m * rng.standard_normal(len(ranges))
        ranges[ranges > _FARTHEST_M] = np.inf
        ranges[ranges < _NEAREST_M] = -np.inf
        bad = (rng.random(len(ranges)) < params.laser_dropout).nonzero()[0]
        stamp_s, frame = now_s + params.scan_late_s, scanner.mount.frame
        if name == "cloud":
            ranges[bad] = np.inf
            returned = np.isfinite(ranges)
            return Cloud(scanner.directions[returned] * ranges[returned, None], stamp_s=stamp_s, frame=frame)
        ranges[bad] = _BAD_BEAMS[bad % len(_BAD_BEAMS)]
        limits = (_FIRST_ANGLE, _INCREMENT, _NEAREST_M, _FARTHEST_M)
        return Scan(ranges.astype(np.float32), *limits, stamp_s=stamp_s, frame=frame)

    def _disturbed(self, ranges: Array) -> Array:
        params, rng = self._params, self._rng
        if params.mixed_pixels:
            steps = np.diff(np.minimum(ranges, 2 * _FARTHEST_M))
            edges = np.flatnonzero((np.abs(steps) > _EDGE_M) & (np.abs(steps) < _FARTHEST_M))
            edges = edges[rng.random(len(edges)) < params.mixed_pixels]
            ranges[edges] += rng.random(len(edges)) * steps[edges]
        if params.dust_specks:
            for first in rng.integers(
                len(ranges), size=rng.poisson(params.dust_specks * len(ranges) / _BEAMS)
            ):
                speck = ranges[first : first + _SPECK_BEAMS]
                speck[:] = rng.uniform(0.1, 1.0) * min(speck.min(), _DUST_WITHIN_M)
        return ranges

    def _true_mount(self, name: str, mount: Mount) -> Mount:
        params = self._params
        shift, turn = np.array((0.0, 0.0, -params.sensors_low_m)), np.zeros(3)
        if params.mount_error_m or params.mount_error_deg:
            shift += params.mount_error_m * self._rng.standard_normal(3)
            turn += params.mount_error_deg * self._rng.standard_normal(3)
        turn[0] += {"left": -1, "right": 1}.get(name, 0) * params.side_lasers_inward_deg
        return mount.corrected([*shift, *turn])


def _cloud_pattern(params: KenafSimParams) -> Array:
    """Rows of beams about the sensor's x axis. Each row is shifted a little, as no real pattern is a grid."""
    width, height = np.radians(params.cloud_view_deg)
    rows = max(round(math.sqrt(params.cloud_beams * height / width)), 2)
    columns = params.cloud_beams // rows
    row, column = np.indices((rows, columns)).reshape(2, -1)
    azimuth = ((column + 0.618 * row % 1) / columns - 0.5) * width
    elevation = ((row + 0.382 * column % 1) / rows - 0.5) * height
    return np.column_stack(
        (np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation))
    )
