"""What one run says about the robot, boiled down to sums of squares that add up over runs."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from fieldbots_core.geometry import Array
from omni_control.kinematics import follow_arcs
from omni_control.logs import Log

_Rows = NDArray[np.intp]
_WINDOW_M, _STRIDE_M = 0.5, 0.05
_MOST_WINDOWS = 4000
_WINDOW_WEIGHT = 0.1
"""Windows overlap tenfold, so together they count as much as the run's end does."""
_YAW_ARM_M = 0.5
"""A heading error weighs as much as the position error that it makes over this distance."""
_WANDER = 0.01
"""How far fitted wheels stray in a metre, in m and in rad. It sets how much noisy poses are smoothed."""
_MEDIAN_DIFFERENCE = 0.954
"""Of two draws from a normal distribution, in its standard deviations."""
_LAGS_S = sorted(np.linspace(-0.3, 0.3, 61).tolist(), key=abs)


def _running_sum(steps: Array) -> Array:
    return np.concatenate((np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)))


def _solve(given: Array, wanted: Array) -> Array:
    """Least squares, leaving out any motion that the run hardly has."""
    return np.linalg.lstsq(given, wanted, rcond=0.01)[0].astype(float)


def _arcs(poses: Array) -> Array:
    """The displacement in the body's axes from each pose to the next."""
    steps = np.diff(poses, axis=0)
    chords = (steps[:, 0] + 1j * steps[:, 1]) * np.exp(-1j * (poses[:-1, 2] + steps[:, 2] / 2))
    arcs = chords / np.sinc(steps[:, 2] / (2 * np.pi))
    return np.column_stack((arcs.real, arcs.imag, steps[:, 2]))


def _denoised(poses: Array, steps: Array, travel: Array) -> Array:
    """The poses without their jitter: dead reckoning over `steps`, plus its slowly changing error."""
    reckoned = _running_sum(steps[:, 2])
    yaw = reckoned + _smoothed(poses[:, 2] - reckoned, travel)
    steps = np.column_stack((steps[:, :2], np.diff(yaw)))
    places = np.vstack(((0, 0), follow_arcs((0, 0, yaw[0]), steps)[:, :2]))
    errors = [_smoothed(error, travel) for error in (poses[:, :2] - places).T]
    return np.column_stack((places + np.transpose(errors), yaw))


def _smoothed(values: Array, travel: Array) -> Array:
    """The likeliest random walk under white noise, whose size is measured from the values' differences."""
    noise = np.median(np.abs(np.diff(values))) / _MEDIAN_DIFFERENCE
    stiffness = noise**2 / (_WANDER**2 * np.maximum(np.diff(travel), 1e-4))
    bands = np.pad(-stiffness, (1, 0)), 1 + np.pad(stiffness, (1, 0)) + np.pad(stiffness, (0, 1))
    return solveh_banded(np.array(bands), values)


class Evidence:
    """A run is cut into overlapping windows of equal wheel travel, so that standing still counts for nothing.

    Attributes:
        motions: Windows x 3, the true displacement in the body's axes, summed over each window.
        turns: Windows x wheels, the wheels' turns over the same.
        share: The share of its windows that would cover the run once.
        lag_s: How far the truth's clock is behind the wheels'.
        squares: [A b]^T [A b], where A m - b are the errors of pose for a wheel-to-body matrix m, row by row.
    """

    def __init__(self, log: Log, radii: Array) -> None:
        self.log = log
        travel = _running_sum(np.abs(log.turns_rad * radii).max(axis=1))
        self.travel_m = float(travel[-1])
        stride = max(_STRIDE_M, self.travel_m / _MOST_WINDOWS)
        self.share = stride / max(_WINDOW_M, stride)
        starts = np.arange(stride - max(_WINDOW_M, stride), self.travel_m, stride)
        first = np.searchsorted(travel, starts)
        last = np.minimum(np.searchsorted(travel, starts + max(_WINDOW_M, stride)), len(travel) - 1)
        moved, counted = _running_sum(_arcs(log.poses)), _running_sum(log.turns_rad)
        self.motions = moved[last] - moved[first]

        def misfit(lag_s: float) -> float:
            turns = self._late(counted, last, -lag_s) - self._late(counted, first, -lag_s)
            return float(np.square(turns @ _solve(turns, self.motions) - self.motions).sum())

        # The wheels are shifted in time, not the poses: interpolating those would lessen their noise.
        self.lag_s = min(_LAGS_S, key=misfit)
        turned = self._late(counted, np.arange(len(travel)), -self.lag_s)
        self.turns = turned[last] - turned[first]
        for _ in range(2):
            poses = _denoised(log.poses, np.diff(turned, axis=0) @ _solve(self.turns, self.motions), travel)
            moved = _running_sum(_arcs(poses))
            self.motions = moved[last] - moved[first]
        windows = self._pose_errors(poses, turned, first, last)
        whole = self._pose_errors(poses, turned, np.array([0]), np.array([len(travel) - 1]))
        self.squares = whole.T @ whole + _WINDOW_WEIGHT * windows.T @ windows

    def _late(self, values: Array, rows: _Rows, lag_s: float) -> Array:
        time = self.log.time_s
        if not lag_s:
            return values[rows]
        place = np.interp(time[rows] + lag_s, time, np.arange(len(time)))
        before = np.minimum(place.astype(int), len(time) - 2)
        return values[before] + (place - before)[:, None] * (values[before + 1] - values[before])

    def _pose_errors(self, poses: Array, turned: Array, first: _Rows, last: _Rows) -> Array:
        """[A b] for dead reckoning from each `first` row to its `last`.

        It is linearised about the true heading: a step taken with a heading error e lands i e dp off.
        Positions are complex numbers.
        """
        place, yaw = poses[:, 0] + 1j * poses[:, 1], poses[:, 2]
        steps, middle = np.diff(place), (yaw[1:] + yaw[:-1]) / 2
        chord = np.sinc(np.diff(yaw) / (2 * np.pi)) * np.exp(1j * middle)

        def over_windows(terms: Array) -> Array:
            total = _running_sum(terms)
            return total[last] - total[first]

        gone = place[last] - place[first]
        ahead = over_windows(chord[:, None] * np.diff(turned, axis=0))
        bent = over_windows(steps[:, None] * (turned[1:] + turned[:-1]) / 2) - gone[:, None] * turned[first]
        wanted = gone + 1j * (over_windows(steps * middle) - gone * yaw[first])
        position = np.column_stack((ahead, 1j * ahead, 1j * bent, wanted))
        unused = np.zeros((len(first), 2 * turned.shape[1]))
        heading = np.column_stack((unused, turned[last] - turned[first], yaw[last] - yaw[first]))
        return np.vstack((position.real, position.imag, heading * _YAW_ARM_M))
