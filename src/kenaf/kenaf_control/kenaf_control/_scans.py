"""Turns a laser scan into points of the ground: bad beams and the robot's own parts are left out."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.records import Scan
from kenaf_control._odometry import Posture
from kenaf_control.dimensions import Dimensions

_NEAREST_M = 0.02
"""Hokuyo's error codes come through as ranges of 1 to 19 mm, whatever `range_min` says."""
_FARTHEST_M = 30.0
_NOISE_M = 0.04
"""How far short of the surface that it hit a beam may read."""
_CLEARANCE_M = 0.015
_SIDE_CLEARANCE_M = 0.005


@dataclass(slots=True, eq=False)
class PlacedScan:
    """`points` (N x 3, in beam order) and the laser's position `origin` are in the frame `odom`."""

    laser: str
    stamp_s: float
    origin: Array
    points: Array


def place_scan(laser: str, scan: Scan, first: Posture, last: Posture, body: Dimensions) -> PlacedScan:
    """Place each beam between the postures at the scan's `first` and `last` beams."""
    mount, axes = body.lasers[laser]
    low, high = max(scan.range_min, _NEAREST_M), min(scan.range_max, _FARTHEST_M)
    start = geometry.to_matrix(first.orientation)
    points = _place(
        _clean(np.ascontiguousarray(scan.ranges), low, high),
        scan.angle_min,
        scan.angle_increment,
        mount,
        axes,
        body.hull,
        body.pivots,
        first.angles,
        (body.pivot_radius, body.tip_radius, body.spacing, body.flipper_width),
        (body.wheel_x + body.wheel_radius, body.track_y + body.track_width / 2, body.wheel_radius),
        (first.position, last.position),
        (start, start if last is first else geometry.to_matrix(last.orientation)),
    )
    return PlacedScan(laser, scan.stamp_s, first.position + start @ mount, points)


@kernel
def _median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@kernel
def _clean(ranges: NDArray[np.float32], low: float, high: float) -> Array:
    """The median of up to five neighbouring beams, which keeps edges sharp; zero for a bad or lone beam."""
    count = len(ranges)
    valid = np.zeros(count + 4)
    for i in range(count):
        if low < ranges[i] < high:
            valid[i + 2] = ranges[i]
    cleaned = np.zeros(count)
    for i in range(count):
        a, b, own, c, d = valid[i], valid[i + 1], valid[i + 2], valid[i + 3], valid[i + 4]
        if own == 0:
            continue
        # Neighbours count in pairs, or the median would slide along a slanted surface.
        if a > 0 and b > 0 and c > 0 and d > 0:
            cleaned[i] = _median(own, max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))
        elif b > 0 and c > 0:
            cleaned[i] = _median(own, b, c)
        elif a > 0 and d > 0:
            cleaned[i] = _median(own, a, d)
        elif max(b, c) > 0 and abs(own - max(b, c)) < _NOISE_M:
            cleaned[i] = own
    return cleaned


@kernel
def _slab(start: float, step: float, low: float, high: float, near: float, far: float) -> tuple[float, float]:
    """Narrow a ray's stretch from `near` to `far` to where one coordinate lies between `low` and `high`."""
    if abs(step) < 1e-9:
        return (near, far) if low <= start <= high else (1.0, 0.0)
    a, b = (low - start) / step, (high - start) / step
    return max(near, min(a, b)), min(far, max(a, b))


@kernel
def _place(
    ranges: Array,
    angle_min: float,
    increment: float,
    mount: Array,
    axes: Array,
    hull: Array,
    pivots: Array,
    angles: Array,
    flipper: tuple[float, float, float, float],
    tracks: tuple[float, float, float],
    positions: tuple[Array, Array],
    rotations: tuple[Array, Array],
) -> Array:
    """A beam is the robot's own if its ray passes through the robot, so ground beside a flipper is kept."""
    pivot_radius, tip_radius, spacing, width = flipper
    flare = (tip_radius - pivot_radius) / spacing
    half = width / 2 + _SIDE_CLEARANCE_M
    points = np.empty((len(ranges), 3))
    ray = np.empty(3)
    count = 0
    for i in range(len(ranges)):
        if ranges[i] == 0:
            continue
        cos, sin = math.cos(angle_min + i * increment), math.sin(angle_min + i * increment)
        for k in range(3):
            ray[k] = axes[k, 0] * cos + axes[k, 1] * sin
        reach = ranges[i] + _NOISE_M
        own = False
        for box in range(len(hull) + 1):
            near, far = 0.0, reach
            for k in range(3):
                low, high = (hull[box, 0, k], hull[box, 1, k]) if box < len(hull) else (-tracks[k], tracks[k])
                near, far = _slab(
                    mount[k], ray[k], low - _SIDE_CLEARANCE_M, high + _SIDE_CLEARANCE_M, near, far
                )
                if near > far:
                    break
            own = own or near <= far
        for j in range(4):
            near, far = _slab(
                mount[1], ray[1], pivots[j, 1] - half, pivots[j, 1] + half, 0.0, min(reach, 1.0)
            )
            if own or near > far:
                continue
            cos, sin = math.cos(angles[j]), math.sin(angles[j])
            samples = int((far - near) / _CLEARANCE_M) + 2
            for n in range(samples):
                t = near + (far - near) * n / (samples - 1)
                out = (mount[0] + t * ray[0] - pivots[j, 0]) * math.copysign(1.0, pivots[j, 0])
                up = mount[2] + t * ray[2] - pivots[j, 2]
                along, across = out * cos + up * sin, abs(up * cos - out * sin)
                # The belt is the envelope of circles growing from pivot to tip; this one is the nearest.
                centre = min(max(along + across * flare / math.sqrt(1 - flare**2), 0.0), spacing)
                own = (
                    own
                    or (along - centre) ** 2 + across**2 < (pivot_radius + flare * centre + _CLEARANCE_M) ** 2
                )
        if own:
            continue
        share = i / max(len(ranges) - 1, 1)
        for k in range(3):
            first, last = positions[0][k], positions[1][k]
            for n in range(3):
                first += rotations[0][k, n] * (mount[n] + ranges[i] * ray[n])
                last += rotations[1][k, n] * (mount[n] + ranges[i] * ray[n])
            points[count, k] = first + share * (last - first)
        count += 1
    return points[:count]
