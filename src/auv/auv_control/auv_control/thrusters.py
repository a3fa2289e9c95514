"""Thrusters: their geometry, their lag, and bounded allocation."""

import math
from collections.abc import Sequence

import numpy as np

from fieldbots_core.control.task_qp import bounded_minimum
from fieldbots_core.geometry import Array

_ATTITUDE_PRIORITY = 30.0
"""In saturation, how much more a missed moment counts than a missed force at the thrusters' lever arm."""
_REGULARISATION = 1e-5
_WEAKEST = 1e-3
"""A moment of less than this, in N m for each newton, comes from rounding in the URDF."""


def _driven(matrix: Array, planar: bool) -> Array:
    """A BlueROV2 with six thrusters, for one, cannot pitch."""
    if planar:
        return np.array((1.0, 1, 0, 0, 0, 1))
    for roll, pitch in ((1, 1), (1, 0), (0, 1), (0, 0)):
        driven = np.array((1.0, 1, 1, roll, pitch, 1))
        if matrix.size and np.linalg.matrix_rank(matrix * driven[:, None], _WEAKEST) == driven.sum():
            return driven
    return np.ones(6)


class Thrusters:
    """Attributes:
    matrix: The base's wrench for one newton of each thruster (6 x count), without held directions.
    driven: Which of those six are controlled. Buoyancy alone may be left to right the roll or the pitch.
    spread: Its pseudo-inverse: the thrusts of least squares for a wrench.
    lower, upper: Limits in N.
    dead_band_n: A command of less than this is known to give no thrust.
    gains: The force that each is known to give for a newton that is asked for.
    unit_n, lever_m: What one gives in its weaker direction, and the longest lever arm.
    """

    def __init__(
        self,
        names: Sequence[str],
        places: Array,
        directions: Array,
        limits: Array,
        lag_s: float,
        planar: bool,
        dead_band_n: float = 0.0,
        gains: Array | float = 1.0,
    ) -> None:
        self.gains = gains * np.ones(len(names))
        self.dead_band_n = dead_band_n
        self.names, self.places, self.directions, self.lag_s = tuple(names), places, directions, lag_s
        self.lower, self.upper = limits.T.copy()
        self.matrix = np.vstack((directions.T, np.cross(places, directions).T))
        if planar:
            self.matrix[2:5] = 0.0
        self.driven = _driven(self.matrix, planar)
        self.spread = np.linalg.pinv(self.matrix * self.driven[:, None], 1e-9)
        lever_m = max(float(np.linalg.norm(self.matrix[3:], axis=0).max(initial=0.0)), 1e-3)
        self.lever_m = lever_m
        self.unit_n = float(np.minimum(self.upper, -self.lower).mean()) if names else 0.0
        self._as_force = np.repeat((1.0, 1 / lever_m), 3) * self.driven
        self._pull = self.matrix.T * (self._as_force * np.repeat((1.0, _ATTITUDE_PRIORITY), 3)) ** 2
        self._hessian = self._pull @ self.matrix + _REGULARISATION * np.eye(len(self.names))

    def allocate(self, wrench: Array, gains: Array | float = 1.0) -> Array:
        """The least thrusts that give `wrench`, or else come nearest, attitude first.

        `gains` scale the limits.
        """
        lower, upper = gains * self.lower, gains * self.upper
        return np.minimum(
            np.maximum(bounded_minimum(self._hessian, self._pull @ wrench, lower, upper), lower), upper
        )

    def load(self, thrust: Array) -> Array:
        """Each thrust as a share of its limit in that direction."""
        return np.maximum(thrust / self.upper, thrust / self.lower)

    def needed(self, wrench: Array) -> Array:
        """The thrusts for `wrench`: as allocated if they fit, else those that exceed their limits least."""
        thrust = self.spread @ wrench
        low, high = 1.0, float(self.load(thrust).max())
        if high <= low:
            return thrust
        matrix = self.matrix * self._as_force[:, None]
        reachable, hessian = matrix @ thrust, matrix.T @ matrix + 1e-8 * np.eye(len(thrust))
        scale = low
        while high > low * (1 + 1e-4):
            trial = bounded_minimum(hessian, matrix.T @ reachable, scale * self.lower, scale * self.upper)
            if math.dist(matrix @ trial, reachable) <= 1e-5 * math.hypot(*reachable):
                thrust, high = trial, scale
            else:
                low = scale
            scale = (low + high) / 2
        return thrust

    def decay(self, dt_s: float) -> tuple[float, float]:
        """The share of a step in the command still missing: on average over `dt_s`, and at its end."""
        if self.lag_s == 0:
            return 0.0, 0.0
        ratio = max(dt_s / self.lag_s, 1e-12)
        return -math.expm1(-ratio) / ratio, math.exp(-ratio)
