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

from fieldbots_core.geometry import Array
from omni_control._estimation import kernels
from omni_control._estimation.channels import Channels
from omni_control._plane import Triple

_ERRORS = slice(kernels.ERRORS, None)
_BIAS_WANDER_RADPS = math.radians(0.003)
"""After a second."""
_LARGEST_BIAS_RADPS = math.radians(5)
_COMPARE_S = 0.2
"""The channels are compared over this long, so that motion stands clear of noise."""
_TIMING_SD_S = 0.02
"""How far a reading's stamp may be from the time of its measurement."""
_JITTER_S = 0.01
_FORGETTING = 0.2
_GATE = 4.0
"""Standard deviations beyond which a measurement is an outlier."""


class _Window:
    """The readings, variances and displacement of each step since the channels were last compared."""

    def __init__(self, has_gyro: bool, resting: bool) -> None:
        self.has_gyro, self.resting = has_gyro, resting
        self.steps: list[tuple[Array, Array, Array]] = []
        self.span_s = self.travel_m = self.fastest_radps = 0.0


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
        self._window = _Window(False, False)
        self._scatters: dict[bool, float] = {}
        # Compiles, on copies.
        state, covariance, ones = self.state.copy(), self.covariance.copy(), np.ones(len(channels.rows))
        kernels.advance(state, covariance, channels.rows, ones, ones, 0.0, np.empty(3), np.empty((3, 3)))
        kernels.measure(state, covariance, (0.0, 0.0, 0.0), kernels.LAGS, 0.0, 0.0, 1.0, _GATE)

    @property
    def bias_radps(self) -> float:
        return self.state.item(kernels.BIAS)

    def place(self, pose: Array, covariance: Array) -> None:
        """Forget the pose and take this one. What is known of the sensors is kept."""
        self.state[:3] = pose
        self.covariance[:3] = self.covariance[:, :3] = 0.0
        self.covariance[:3, :3] = covariance

    def advance(
        self, readings: Array, variances: Array, dt_s: float, travel_m: float, has_gyro: bool, resting: bool
    ) -> tuple[Array, Array]:
        """Returns the displacement, and its covariance."""
        window = self._window
        full = window.span_s >= _COMPARE_S - 1e-6 and len(window.steps) > 3
        if full or (window.has_gyro, window.resting) != (has_gyro, resting):
            self._compare(window)
            window = self._window = _Window(has_gyro, resting)
        displacement, covariance, biased_s = np.empty(3), np.empty((3, 3)), dt_s if has_gyro else 0.0
        rows = self._channels.rows
        kernels.advance(
            self.state, self.covariance, rows, readings, variances, biased_s, displacement, covariance
        )
        window.steps.append((readings, variances, displacement))
        window.span_s += dt_s
        window.travel_m += travel_m
        window.fastest_radps = max(window.fastest_radps, abs(displacement.item(2)) / dt_s)
        return displacement, covariance

    def _compare(self, window: _Window) -> None:
        """Let the errors wander, and learn them from the channels' disagreement over `window`."""
        channels = self._channels
        variances = self.covariance.reshape(-1)[:: len(self.state) + 1]
        variances[kernels.BIAS] += _BIAS_WANDER_RADPS**2 * window.span_s
        room = np.maximum(self._prior[_ERRORS] - variances[_ERRORS], 0.0)
        variances[_ERRORS] += np.minimum(channels.wander.ravel() * window.travel_m, room)
        with_gyro = window.has_gyro and channels.sees_yaw and self._can_judge(window)
        parity = channels.parity if with_gyro else channels.parity[:-1]
        if not (len(parity) and window.span_s):
            return
        readings, noises, displacements = map(np.array, zip(*window.steps, strict=True))
        noises = noises.sum(axis=0)
        slope = np.zeros((len(parity), len(self.state)))
        slope[:, kernels.BIAS] = parity[:, -1] * window.span_s
        slope[:, _ERRORS] = (parity[:, :, None] * displacements.sum(axis=0)).reshape(len(parity), -1)
        if with_gyro:
            jitter = self._scatter(readings.dot(parity[-1]).tolist(), window.resting) * len(window.steps)
            noises[-1] = max(noises[-1], jitter) + (_TIMING_SD_S * window.fastest_radps) ** 2
        innovation = parity.dot(readings.sum(axis=0)) - slope.dot(self.state)
        noise = (parity * noises).dot(parity.T)
        surprise = self._update(slope, innovation, noise)
        if surprise > _GATE:
            rate = innovation[-1] / window.span_s
            if window.resting and with_gyro and abs(self.bias_radps + rate) < _LARGEST_BIAS_RADPS:
                variances[kernels.BIAS] += (
                    rate**2
                )  # At rest it can only be the bias, however sure we were of it.
            else:
                expected = slope @ self.covariance @ slope.T + noise
                self._update(slope, innovation, expected * (surprise / _GATE) ** 2)  # An outlier counts less.

    def _can_judge(self, window: _Window) -> bool:
        return len(window.steps) > 3 or (bool(window.steps) and window.resting in self._scatters)

    def _scatter(self, steps: list[float], resting: bool) -> float:
        """The variance of one step's disagreement between gyro and wheels, at rest or else in motion.

        It is measured, since vibration and bad timing can make it far larger than the gyro's stated noise.
        """
        if len(steps) > 3:
            mean = sum(steps) / len(steps)
            seen = sum((step - mean) ** 2 for step in steps) / (len(steps) - 1)
            known = self._scatters.get(resting, seen)
            self._scatters[resting] = max(seen, known + _FORGETTING * (seen - known))
        return self._scatters[resting]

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
        noise += (rate * _JITTER_S) ** 2
        lag = kernels.LAGS + sensor
        return kernels.measure(self.state, self.covariance, pose_slope, lag, rate, innovation, noise, _GATE)

    def measure_pose(self, innovation: Array, noise: Array, rate: Array) -> bool:
        """Take a pose fix, which motion changes at `rate`, unless it is an outlier."""
        slope = np.eye(3, len(self.state))
        slope[:, kernels.FIX_LAG] = rate
        innovation = innovation - rate * self.state[kernels.FIX_LAG]
        return self._update(slope, innovation, noise + np.outer(rate, rate) * _JITTER_S**2) <= _GATE
