"""The extended Kalman filter. Its state is the pose, the gyro's bias b, each channel's errors e, and the
lag of each outside sensor's stamps against the wheels'.

For a displacement d in the body's axes a channel reads (row + e) . d, and the gyro adds b dt. Each step
solves the channels for d and moves the pose along its arc. The errors are learnt only from the parity of the
channels, which is zero for every d, and from outside measurements of the pose. An error that all channels
share, such as the scale of a robot with nothing but wheels to measure distance, is not in the parity. So no
noise or bad timing can move it, and its uncertainty goes whole into that of the pose.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgesv

from fieldbots_core.geometry import Array
from omni_control._estimation.channels import Channels
from omni_control._plane import Triple

_BIAS, _LAGS, _FIX_LAG, _ERRORS = 3, 4, 6, slice(7, None)
"""Places in the state. The lags are those of the front range, the rear range and the pose fix."""
_BIAS_WANDER_RADPS = math.radians(0.003)
"""After a second."""
_LARGEST_BIAS_RADPS = math.radians(5)
_COMPARE_S = 0.2
"""The channels are compared over this long, so that motion stands clear of noise."""
_TIMING_SD_S = 0.02
"""How far a reading's stamp may be from the time of its measurement."""
_JITTER_S = 0.01
_IDENTITY = np.eye(3)
_FORGETTING = 0.2
_GATE = 4.0
"""Standard deviations beyond which a measurement is an outlier."""


class _Window:
    """Sums over the steps since the channels were last compared."""

    def __init__(self, channels: int, has_gyro: bool, resting: bool) -> None:
        self.has_gyro, self.resting = has_gyro, resting
        self.readings, self.variances, self.displacement = np.zeros(channels), np.zeros(channels), np.zeros(3)
        self.span_s = self.travel_m = self.fastest_radps = 0.0
        self.disagreements: list[float] = []


class Filter:
    def __init__(self, channels: Channels, bias_sd_radps: float) -> None:
        self._channels = channels
        self._prior = np.concatenate(
            (
                np.zeros(3),
                [bias_sd_radps**2],
                [_TIMING_SD_S**2] * 3,
                channels.error_variances.ravel(),
            )
        )
        self.state, self.covariance = np.zeros(len(self._prior)), np.diag(self._prior)
        self._slope = np.eye(3, len(self.state))
        self._window = _Window(len(channels.rows), False, False)
        self._scatters: dict[bool, float] = {}

    @property
    def bias_radps(self) -> float:
        return self.state.item(_BIAS)

    def place(self, pose: Array, covariance: Array) -> None:
        """Forget the pose and take this one. What is known of the sensors is kept."""
        self.state[:3] = pose
        self.covariance[:3] = self.covariance[:, :3] = 0.0
        self.covariance[:3, :3] = covariance

    def advance(
        self, readings: Array, variances: Array, dt_s: float, travel_m: float, has_gyro: bool, resting: bool
    ) -> tuple[Array, Array]:
        """Returns the displacement, and its covariance from noise alone."""
        window = self._window
        full = window.span_s >= _COMPARE_S - 1e-6 and len(window.disagreements) > 3
        if full or (window.has_gyro, window.resting) != (has_gyro, resting):
            self._compare(window)
            window = self._window = _Window(len(readings), has_gyro, resting)
        window.readings += readings
        window.disagreements.append(self._channels.parity[-1].dot(readings))
        biased_s = dt_s if has_gyro else 0.0
        readings[-1] -= self.bias_radps * biased_s
        rows = self._channels.rows + self.state[_ERRORS].reshape(-1, 3)
        weighted = rows.T / variances
        noise = dgesv(weighted.dot(rows), _IDENTITY)[2]  # The inverse, in a fifth of numpy.linalg's time.
        solver = noise.dot(weighted)
        displacement = solver.dot(readings)
        self._move(displacement, noise, solver, biased_s)
        window.variances += variances
        window.displacement += displacement
        window.span_s += dt_s
        window.travel_m += travel_m
        window.fastest_radps = max(window.fastest_radps, abs(displacement.item(2)) / dt_s)
        return displacement, noise

    def _move(self, displacement: Array, noise: Array, solver: Array, biased_s: float) -> None:
        (x, y, yaw), (ahead, left, turn) = self.state[:3].tolist(), displacement.tolist()
        chord = math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else 1.0
        cos, sin = chord * math.cos(yaw + turn / 2), chord * math.sin(yaw + turn / 2)
        dx, dy = cos * ahead - sin * left, sin * ahead + cos * left
        self.state[:3] = x + dx, y + dy, yaw + turn
        to_pose = np.array(((cos, -sin, -dy / 2), (sin, cos, dx / 2), (0.0, 0.0, 1.0)))
        by_channel, slope, covariance = to_pose.dot(solver), self._slope, self.covariance
        slope[0, 2], slope[1, 2] = -dy, dx
        slope[:, _BIAS] = by_channel[:, -1] * -biased_s
        slope[:, _ERRORS] = (by_channel[:, :, None] * -displacement).reshape(3, -1)
        moved = slope.dot(covariance)
        covariance[:3], covariance[:, :3] = moved, moved.T
        pose = moved.dot(slope.T) + to_pose.dot(noise).dot(to_pose.T)
        covariance[:3, :3] = (pose + pose.T) / 2

    def _compare(self, window: _Window) -> None:
        """Let the errors wander, and learn them from the channels' disagreement over `window`."""
        channels = self._channels
        variances = self.covariance.reshape(-1)[:: len(self.state) + 1]
        variances[_BIAS] += _BIAS_WANDER_RADPS**2 * window.span_s
        room = np.maximum(self._prior[_ERRORS] - variances[_ERRORS], 0.0)
        variances[_ERRORS] += np.minimum(channels.wander.ravel() * window.travel_m, room)
        with_gyro = window.has_gyro and channels.sees_yaw and self._can_judge(window)
        parity = channels.parity if with_gyro else channels.parity[:-1]
        if not (len(parity) and window.span_s):
            return
        slope = np.zeros((len(parity), len(self.state)))
        slope[:, _BIAS] = parity[:, -1] * window.span_s
        slope[:, _ERRORS] = (parity[:, :, None] * window.displacement).reshape(len(parity), -1)
        if with_gyro:
            jitter = self._scatter(window) * len(window.disagreements)
            window.variances[-1] = (
                max(window.variances[-1], jitter) + (_TIMING_SD_S * window.fastest_radps) ** 2
            )
        innovation = parity.dot(window.readings) - slope.dot(self.state)
        noise = (parity * window.variances).dot(parity.T)
        surprise = self._update(slope, innovation, noise)
        if surprise > _GATE:
            rate = innovation[-1] / window.span_s
            if window.resting and with_gyro and abs(self.bias_radps + rate) < _LARGEST_BIAS_RADPS:
                variances[_BIAS] += rate**2  # At rest it can only be the bias, however sure we were of it.
            else:
                expected = slope @ self.covariance @ slope.T + noise
                self._update(slope, innovation, expected * (surprise / _GATE) ** 2)  # An outlier counts less.

    def _can_judge(self, window: _Window) -> bool:
        return len(window.disagreements) > 3 or (
            bool(window.disagreements) and window.resting in self._scatters
        )

    def _scatter(self, window: _Window) -> float:
        """The variance of one step's disagreement between gyro and wheels, at rest or else in motion.

        It is measured, since vibration and bad timing can make it far larger than the gyro's stated noise.
        """
        steps = window.disagreements
        if len(steps) > 3:
            mean = sum(steps) / len(steps)
            seen = sum((step - mean) ** 2 for step in steps) / (len(steps) - 1)
            known = self._scatters.get(window.resting, seen)
            self._scatters[window.resting] = max(seen, known + _FORGETTING * (seen - known))
        return self._scatters[window.resting]

    def _update(self, slope: Array, innovation: Array, noise: Array) -> float:
        """Returns by how many standard deviations it is off. Beyond `_GATE` it is not taken."""
        spread = slope.dot(self.covariance)
        variance = spread.dot(slope.T) + noise
        weight = np.linalg.inv(variance)
        surprise = math.sqrt(abs(innovation.dot(weight).dot(innovation)))
        if surprise <= _GATE:
            gain = spread.T.dot(weight)
            self.state += gain.dot(innovation)
            learnt = gain.dot(spread)
            self.covariance -= (learnt + learnt.T) / 2
        return surprise

    def measure_range(
        self, sensor: int, pose_slope: Triple, innovation: float, noise: float, rate: float
    ) -> bool:
        """Take a range, which motion changes at `rate`, unless it is an outlier."""
        slope = np.zeros(len(self.state))
        slope[:3], slope[_LAGS + sensor] = pose_slope, rate
        innovation -= rate * self.state.item(_LAGS + sensor)
        spread = self.covariance.dot(slope)
        sd = math.sqrt(spread.dot(slope) + noise + (rate * _JITTER_S) ** 2)
        if not abs(innovation) <= _GATE * sd:
            return False
        spread /= sd
        self.state += spread * (innovation / sd)
        self.covariance -= spread[:, None] * spread
        return True

    def measure_pose(self, innovation: Array, noise: Array, rate: Array) -> bool:
        """Take a pose fix, which motion changes at `rate`, unless it is an outlier."""
        slope = np.eye(3, len(self.state))
        slope[:, _FIX_LAG] = rate
        innovation = innovation - rate * self.state[_FIX_LAG]
        return self._update(slope, innovation, noise + np.outer(rate, rate) * _JITTER_S**2) <= _GATE

    def step_doubt(self) -> Array:
        """The covariance that the errors, as far as they are unknown, gave the last step, in fixed axes."""
        by_errors = self._slope[:, _BIAS:]
        return by_errors.dot(self.covariance[_BIAS:, _BIAS:]).dot(by_errors.T)
