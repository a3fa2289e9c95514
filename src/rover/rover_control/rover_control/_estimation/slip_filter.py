"""Estimates the rover's position and its slip, from the wheels' odometry and a pose fix."""

import math
from collections import deque

import numpy as np

from fieldbots_core.geometry import Array

_SLIP_SIGMA = 0.3
"""The doubt in the slip of a move that has not been tried."""
_SLIP_WALK = 0.12
"""How much the slip changes over a metre of ground, as a standard deviation."""
_CREEP_M = 0.001
"""How far the rover may move unseen by its wheels in a second."""
_CHURN_M = 0.002
"""The variance of that unseen move, for each metre that the rims churn the soil on the spot."""
_REVERSED = -0.5
"""The cosine between two directions of travel below which the second is a new start."""
_JUMP_M = 0.15
"""A fix this much further off than its noise explains has jumped: the rover has not."""


class SlipFilter:
    """A Kalman filter over the position p and the drift w, which is the slip for each metre rolled.

    While the wheels roll by u, in the ground's axes under a body whose attitude is R:

        p <- p + R (u + w |u|)

    Both are as uncertain in every direction, so one 2 x 2 covariance serves all axes. The drift changes with
    distance and with the direction of travel, not with time, so the estimate is as good at any speed.

    Attributes:
        drift: w, forward and to the left.
        direction: The unit vector of the latest u.
    """

    def __init__(self) -> None:
        self.position = np.zeros(3)
        self.drift = (0.0, 0.0)
        self.direction = (1.0, 0.0)
        self._axes = np.eye(3)[:, :2]
        self._pp, self._pw, self._ww = math.inf, 0.0, _SLIP_SIGMA**2
        self._moves: deque[tuple[float, Array]] = deque(maxlen=100)

    @property
    def slip(self) -> float:
        """The share of the wheels' travel that is lost; negative in a skid."""
        return -(self.drift[0] * self.direction[0] + self.drift[1] * self.direction[1])

    @property
    def side_slip(self) -> float:
        """The angle from where the wheels point to where the rover goes, in rad; positive to their right."""
        right = self.drift[0] * self.direction[1] - self.drift[1] * self.direction[0]
        return math.atan2(right, max(1 - self.slip, 0.05))

    @property
    def sigma(self) -> float:
        """The standard deviation of the slip."""
        return math.sqrt(self._ww)

    def roll(
        self, now_s: float, dt_s: float, forward: float, left: float, axes: Array, sway: float = 0.0
    ) -> None:
        """The wheels rolled by (forward, left) in m, and the body moved over them by `sway` to the left.

        `axes` (3 x 2) holds those two directions in odom.
        """
        distance = math.hypot(forward, left)
        self._pp += distance * (2 * self._pw + distance * self._ww) + _CREEP_M**2 * dt_s
        self._pw += distance * self._ww
        if distance > 5e-4 * dt_s:
            direction = (forward / distance, left / distance)
            alike = direction[0] * self.direction[0] + direction[1] * self.direction[1]
            if alike < _REVERSED:
                # What was lost going one way says little about the opposite.
                self.drift, self._pw = (0.0, 0.0), 0.0
            self._ww += (1 - alike) * _SLIP_SIGMA**2
            self.direction = direction
            self._ww = min(self._ww + _SLIP_WALK**2 * distance, _SLIP_SIGMA**2)
        move = axes.dot((forward + self.drift[0] * distance, left + self.drift[1] * distance + sway))
        self.position, self._axes = self.position + move, axes
        self._moves.append((now_s, move))

    def churn(self, distance: float) -> None:
        """The rims moved by `distance` in steering or turning, which lets the rover slide and is no drift."""
        self._pp += _CHURN_M * distance

    def correct(self, fix: Array, stamp_s: float, sigma_m: float) -> bool:
        """Take a fix of where the rover was at `stamp_s`. True if the position had to jump to it."""
        error = fix - self.position
        for moved_s, move in reversed(self._moves):
            if moved_s <= stamp_s + 1e-6:
                break
            error += move
        spread = self._pp + sigma_m**2
        if spread == math.inf or math.hypot(*error.tolist()) > _JUMP_M + 6 * math.sqrt(spread):
            self.position = self.position + error
            self._pp, self._pw = sigma_m**2, 0.0
            return True
        gain, drift_gain = self._pp / spread, self._pw / spread
        self.position = self.position + gain * error
        forward, left = (error @ self._axes * drift_gain + self.drift).tolist()
        self.drift = (max(-2.0, min(2.0, forward)), max(-2.0, min(2.0, left)))
        self._ww -= drift_gain * self._pw
        self._pp, self._pw = (1 - gain) * self._pp, (1 - gain) * self._pw
        return False
