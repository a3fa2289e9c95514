"""Estimates the rover's position and its slip, from the wheels' odometry and a pose fix."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fieldbots_core.geometry import Array
from rover_control._limits import within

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
_MOST_DRIFT = 2.0
_JUMP_M = 0.15
"""A fix this much further off than its noise explains has jumped: the rover has not."""

Axes = Array | Sequence[Sequence[float]]
"""3 x 2: the ground's forward and left directions, as columns."""


class SlipFilter:
    """A Kalman filter over the position p and the drift w, which is the slip for each metre rolled.

    While the wheels roll by u, in the ground's axes under a body whose attitude is R:

        p <- p + R (u + w |u|)

    Both are as uncertain in every direction, so one 2 x 2 covariance serves all axes. The drift changes with
    distance and with the direction of travel, not with time, so the estimate is as good at any speed.

    Attributes:
        place: p, and `variance` that of each of its components.
        drift: w, forward and to the left.
        direction: The unit vector of the latest u.
    """

    def __init__(self) -> None:
        self.place: tuple[float, ...] = (0.0, 0.0, 0.0)
        self.drift = (0.0, 0.0)
        self.direction = (1.0, 0.0)
        self.variance, self._covariance, self._drift_variance = 0.0, 0.0, _SLIP_SIGMA**2
        self._axes: Axes = ((1.0, 0.0), (0.0, 1.0), (0.0, 0.0))
        self._fixed = False
        self._moves: deque[tuple[float, float, float, float]] = deque(maxlen=100)

    @property
    def position(self) -> Array:
        return np.array(self.place)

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
        return math.sqrt(self._drift_variance)

    def put(self, position: Array, variance: float) -> None:
        """Start again from a known position."""
        self.place, self.variance, self._covariance = tuple(position.tolist()), variance, 0.0

    def roll(
        self, now_s: float, dt_s: float, forward: float, left: float, axes: Axes, sway: float = 0.0
    ) -> None:
        """The wheels rolled by (forward, left) in m, and the body moved over them by `sway` to the left."""
        distance = math.hypot(forward, left)
        self.variance += (
            distance * (2 * self._covariance + distance * self._drift_variance) + _CREEP_M**2 * dt_s
        )
        self._covariance += distance * self._drift_variance
        if distance > 5e-4 * dt_s:
            direction = (forward / distance, left / distance)
            alike = direction[0] * self.direction[0] + direction[1] * self.direction[1]
            if alike < _REVERSED:
                # What was lost going one way says little about the opposite.
                self.drift, self._covariance = (0.0, 0.0), 0.0
            self.direction = direction
            grown = self._drift_variance + (1 - alike) * _SLIP_SIGMA**2 + _SLIP_WALK**2 * distance
            self._drift_variance = min(grown, _SLIP_SIGMA**2)
        forward, left = forward + self.drift[0] * distance, left + self.drift[1] * distance + sway
        (xf, xl), (yf, yl), (zf, zl) = self._axes = axes
        dx, dy, dz = xf * forward + xl * left, yf * forward + yl * left, zf * forward + zl * left
        x, y, z = self.place
        self.place = x + dx, y + dy, z + dz
        self._moves.append((now_s, dx, dy, dz))

    def churn(self, distance: float) -> None:
        """The rims moved by `distance` in steering or turning, which lets the rover slide and is no drift."""
        self.variance += _CHURN_M * distance

    def correct(self, fix: Array, stamp_s: float, sigma_m: float) -> bool:
        """Take a fix of where the rover was at `stamp_s`. True if the position had to jump to it."""
        (x, y, z), (fix_x, fix_y, fix_z) = self.place, fix.tolist()
        for moved_s, dx, dy, dz in reversed(self._moves):
            if moved_s <= stamp_s + 1e-6:
                break
            fix_x, fix_y, fix_z = fix_x + dx, fix_y + dy, fix_z + dz
        ex, ey, ez = fix_x - x, fix_y - y, fix_z - z
        spread = self.variance + sigma_m**2
        if not self._fixed or math.hypot(ex, ey, ez) > _JUMP_M + 6 * math.sqrt(spread):
            self.put(np.array((fix_x, fix_y, fix_z)), sigma_m**2)
            self._fixed = True
            return True
        gain, drift_gain = self.variance / spread, self._covariance / spread
        self.place = x + gain * ex, y + gain * ey, z + gain * ez
        (xf, xl), (yf, yl), (zf, zl) = self._axes
        forward = self.drift[0] + drift_gain * (xf * ex + yf * ey + zf * ez)
        left = self.drift[1] + drift_gain * (xl * ex + yl * ey + zl * ez)
        self.drift = within(forward, _MOST_DRIFT), within(left, _MOST_DRIFT)
        self._drift_variance -= drift_gain * self._covariance
        self.variance, self._covariance = (1 - gain) * self.variance, (1 - gain) * self._covariance
        return False
