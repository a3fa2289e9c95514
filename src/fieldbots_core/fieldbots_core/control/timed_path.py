"""Smooth motion on the ground, through waypoints or along a planner's dense path.

The path is a curve in x, y and yaw. It is smoothed, and then timed to keep within the limits of speed, rate
of turn and acceleration, with half of the acceleration for bends and half for changes of speed.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array

Triple = tuple[float, float, float]
_ARM_M = 0.25
"""A turn counts as the travel of a point this far from the centre."""
_SPACING_M, _MOST_SAMPLES = 0.005, 50_000
_ON_THE_PATH_M = 0.5
_METRIC = np.array((1.0, 1.0, _ARM_M))


class Limits(NamedTuple):
    """In m/s, rad/s and m/s^2. `corner_m` is how far a corner may be cut."""

    speed: float
    turn_rate: float
    acceleration: float
    corner_m: float


class TimedPath:
    """From a pose and a velocity, both in the fixed frame, along straight legs through poses (x, y, yaw)."""

    def __init__(self, pose: Triple, velocity: Triple, poses: list[Triple], limits: Limits) -> None:
        points = np.vstack((pose, poses))
        points[:, 2] = np.unwrap(points[:, 2])
        samples, spacing = _resampled(points * _METRIC)
        curve = _smoothed(samples, max(limits.corner_m / spacing, 2.0))
        tangent = np.gradient(curve, spacing, axis=0)
        bend = np.linalg.norm(np.gradient(tangent, spacing, axis=0), axis=1)
        top = np.minimum.reduce(
            (
                limits.speed / np.maximum(np.hypot(tangent[:, 0], tangent[:, 1]), 0.1),
                limits.turn_rate * _ARM_M / np.maximum(np.abs(tangent[:, 2]), 1e-6),
                np.sqrt(limits.acceleration / 2 / np.maximum(bend, 1e-6)),
            )
        )
        top[1:-1] = np.minimum.reduce((top[:-2], top[1:-1], top[2:]))  # The limits hold between samples too.
        top[0], top[-1] = min(top[0], max(float(tangent[0] @ (velocity * _METRIC)), 0.0)), 0.0
        # Speed squared changes by at most the acceleration limit times distance, forwards and backwards.
        budget = limits.acceleration * spacing * np.arange(len(top))
        squares = np.minimum.accumulate(top**2 - budget) + budget
        squares = np.minimum.accumulate((squares + budget)[::-1])[::-1] - budget
        speeds = np.sqrt(np.maximum(squares, 0.0))
        self._times_s = [0.0, *np.cumsum(2 * spacing / (speeds[1:] + speeds[:-1])).tolist()]
        self._states = np.column_stack((tangent / _METRIC, curve / _METRIC, speeds))
        self.duration_s, self._poses, self._spacing = self._times_s[-1], poses, spacing
        self._passed_s = np.interp(_travel(points * _METRIC)[1:] / spacing, range(len(top)), self._times_s)

    def at(self, time_s: float) -> tuple[float, ...]:
        """The reference's velocity (vx, vy, wz) and pose (x, y, yaw), in the fixed frame."""
        index = bisect_right(self._times_s, time_s, 1, len(self._times_s) - 1)
        tx, ty, tz, x, y, z, first = self._states[index - 1].tolist()
        next_tx, next_ty, next_tz, next_x, next_y, next_z, last = self._states[index].tolist()
        start_s, end_s = self._times_s[index - 1], self._times_s[index]
        share = (time_s - start_s) / (end_s - start_s) if time_s < end_s else 1.0
        speed = first + share * (last - first)
        gone = share * (first + speed) / (first + last)
        bulge, bend_x, bend_y, bend_z = (
            self._spacing * gone * (1 - gone) / 2,
            next_tx - tx,
            next_ty - ty,
            next_tz - tz,
        )
        return (
            (tx + gone * bend_x) * speed,
            (ty + gone * bend_y) * speed,
            (tz + gone * bend_z) * speed,
            x + gone * (next_x - x) - bulge * bend_x,
            y + gone * (next_y - y) - bulge * bend_y,
            z + gone * (next_z - z) - bulge * bend_z,
        )

    def remaining(self, time_s: float) -> list[Triple]:
        """The poses that the reference has yet to pass, and at least the last."""
        return self._poses[min(int(np.searchsorted(self._passed_s, time_s, "right")), len(self._poses) - 1) :]


def along_legs(places: Array, askew: float = 0.0) -> list[Triple]:
    """Poses that face along each leg, turned by `askew`. Smoothing rounds each corner and its turn alike."""
    courses = np.arctan2(*np.diff(places, axis=0).T[::-1]) + askew
    ends = places.repeat(2, axis=0)[1:-1].tolist()
    return [(x, y, yaw) for (x, y), yaw in zip(ends, courses.repeat(2).tolist(), strict=True)]


def with_headings(poses: list[Triple], present: Triple) -> list[Triple]:
    """Grid planners leave every heading but the last at zero. The turn to it is then spread over the path."""
    points = np.array(poses)
    if len(points) < 3 or points[:-1, 2].any():
        return poses
    travel = _travel(points[:, :2])
    turn = math.remainder(points[-1, 2] - present[2], math.tau)
    points[:, 2] = present[2] + turn * (travel + 1e-9) / (travel[-1] + 1e-9)
    return [(x, y, yaw) for x, y, yaw in points.tolist()]


def ahead_of(pose: Triple, poses: list[Triple]) -> list[Triple]:
    """The path from where it first passes the robot, so that one which is sent again is not begun again."""
    points = np.array(poses)
    points[:, 2] = np.unwrap(points[:, 2])
    samples, spacing = _resampled(points * _METRIC)
    distances = np.hypot(samples[:, 0] - pose[0], samples[:, 1] - pose[1])
    if distances.min() > _ON_THE_PATH_M:
        return poses
    first = int(np.argmax(distances <= _ON_THE_PATH_M))
    nearest = first + int(np.argmax(np.diff(distances[first:], append=math.inf) >= 0))
    # Aiming further on joins the path at a shallow angle.
    joint = min(nearest + round(2 * distances[nearest] / spacing), len(samples) - 1)
    x, y, yaw = (samples[joint] / _METRIC).tolist()
    return [(x, y, yaw), *poses[int(np.searchsorted(_travel(points * _METRIC), joint * spacing)) :]]


def _travel(points: Array) -> Array:
    return np.concatenate(((0.0,), np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))))


def _resampled(points: Array) -> tuple[Array, float]:
    travel = _travel(points)
    count = min(max(math.ceil(travel[-1] / _SPACING_M), 4), _MOST_SAMPLES)
    places, spacing = np.linspace(0, max(travel[-1], 1e-6), count + 1, retstep=True)
    return np.column_stack([np.interp(places, travel, column) for column in points.T]), float(spacing)


def _smoothed(samples: Array, width: float) -> Array:
    """By a Gaussian of `width` samples. Reflecting the path through each end keeps the ends in place."""
    reach = min(math.ceil(3 * width), len(samples) - 1)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    padded = np.pad(samples, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return np.column_stack([np.convolve(column, weights / weights.sum(), "valid") for column in padded.T])
