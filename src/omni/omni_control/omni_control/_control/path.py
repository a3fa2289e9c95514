"""Smooth motion along a dense path, such as a planner makes.

The path is a curve in x, y and yaw. It is smoothed, and then timed to keep within the limits of speed, rate
of turn and acceleration, with half of the acceleration for bends and half for changes of speed.
"""

import math
from bisect import bisect_right

import numpy as np

from fieldbots_core.geometry import Array
from omni_control._control.route import Limits
from omni_control._plane import Triple

_ARM_M = 0.25
"""A turn counts as the travel of a point this far from the centre."""
_SPACING_M, _MOST_SAMPLES = 0.01, 50_000
_ON_THE_PATH_M = 0.5
_METRIC = np.array((1.0, 1.0, _ARM_M))


class PathTrajectory:
    """From a pose and a velocity, both in the fixed frame, along poses (x, y, yaw)."""

    def __init__(self, pose: Triple, velocity: Triple, poses: list[Triple], limits: Limits) -> None:
        points = np.vstack((pose, _ahead_of(pose, np.array(poses))))
        points[:, 2] = np.unwrap(points[:, 2])
        self._path, spacing = _resampled(points * _METRIC)
        curve = _smoothed(self._path, max(limits.corner_m / spacing, 1.0))
        tangent = np.gradient(curve, spacing, axis=0)
        bend = np.linalg.norm(np.gradient(tangent, spacing, axis=0), axis=1)
        top = np.minimum.reduce(
            (
                limits.speed / np.maximum(np.hypot(tangent[:, 0], tangent[:, 1]), 0.1),
                limits.turn_rate * _ARM_M / np.maximum(np.abs(tangent[:, 2]), 1e-6),
                np.sqrt(limits.acceleration / 2 / np.maximum(bend, 1e-6)),
            )
        )
        top[0], top[-1] = min(top[0], max(float(tangent[0] @ (velocity * _METRIC)), 0.0)), 0.0
        # Speed squared changes by at most the acceleration limit times distance, forwards and backwards.
        budget = limits.acceleration * spacing * np.arange(len(top))
        squares = np.minimum.accumulate(top**2 - budget) + budget
        squares = np.minimum.accumulate((squares + budget)[::-1])[::-1] - budget
        speeds = np.sqrt(np.maximum(squares, 0.0))
        self._times_s = [0.0, *np.cumsum(2 * spacing / (speeds[1:] + speeds[:-1])).tolist()]
        self._states = np.hstack((tangent * speeds[:, None] / _METRIC, curve / _METRIC))
        self.duration_s = self._times_s[-1]

    def at(self, time_s: float) -> tuple[float, ...]:
        """The reference's velocity (vx, vy, wz) and pose (x, y, yaw), in the fixed frame."""
        index = bisect_right(self._times_s, time_s, 1, len(self._times_s) - 1)
        start_s, end_s = self._times_s[index - 1 : index + 1]
        share = min((time_s - start_s) / (end_s - start_s), 1.0)
        before, after = self._states[index - 1 : index + 1].tolist()
        return tuple(a + share * (b - a) for a, b in zip(before, after, strict=True))

    def remaining(self, time_s: float) -> list[Triple]:
        index = min(bisect_right(self._times_s, time_s), len(self._times_s) - 1)
        return [(x, y, yaw) for x, y, yaw in (self._path[index:] / _METRIC).tolist()]


def with_headings(poses: list[Triple], present: Triple) -> list[Triple]:
    """Grid planners leave every heading but the last at zero. The turn to it is then spread over the path."""
    points = np.array(poses)
    if len(points) < 3 or points[:-1, 2].any():
        return poses
    travel = np.concatenate(((0.0,), np.cumsum(np.hypot(*np.diff(points[:, :2], axis=0).T))))
    turn = math.remainder(points[-1, 2] - present[2], math.tau)
    points[:, 2] = present[2] + turn * (travel + 1e-9) / (travel[-1] + 1e-9)
    return [(x, y, yaw) for x, y, yaw in points.tolist()]


def _ahead_of(pose: Triple, points: Array) -> Array:
    """The path from where it first passes the robot, so that one which is sent again is not begun again."""
    points[:, 2] = np.unwrap(points[:, 2])
    samples, spacing = _resampled(points * _METRIC)
    distances = np.hypot(samples[:, 0] - pose[0], samples[:, 1] - pose[1])
    if distances.min() > _ON_THE_PATH_M:
        return points
    first = int(np.argmax(distances <= _ON_THE_PATH_M))
    nearest = first + int(np.argmax(np.diff(distances[first:], append=math.inf) >= 0))
    # Aiming further on joins the path at a shallow angle.
    return samples[min(nearest + round(2 * distances[nearest] / spacing), len(samples) - 1) :] / _METRIC


def _resampled(points: Array) -> tuple[Array, float]:
    travel = np.concatenate(((0.0,), np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))))
    count = min(max(math.ceil(travel[-1] / _SPACING_M), 4), _MOST_SAMPLES)
    places, spacing = np.linspace(0, max(travel[-1], 1e-6), count + 1, retstep=True)
    return np.column_stack([np.interp(places, travel, column) for column in points.T]), float(spacing)


def _smoothed(samples: Array, width: float) -> Array:
    """By a Gaussian of `width` samples. Reflecting the path through each end keeps the ends in place."""
    reach = min(math.ceil(3 * width), len(samples) - 1)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    padded = np.pad(samples, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return np.column_stack([np.convolve(column, weights / weights.sum(), "valid") for column in padded.T])
