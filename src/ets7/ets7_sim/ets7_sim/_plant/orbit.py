"""A circular orbit, seen from an inertial frame that falls with the place where the robot starts.

The two frames' axes agree at time zero, when z points to Earth. The orbit frame turns about -y.
"""

import math
from dataclasses import dataclass

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array


@dataclass(frozen=True)
class Orbit:
    rate_radps: float

    @property
    def spin(self) -> Array:
        """The orbit frame's angular velocity."""
        return np.array((0.0, -self.rate_radps, 0.0))

    def to_orbit(self, time_s: float) -> Array:
        """The quaternion that takes inertial coordinates to the orbit frame's."""
        half = self.rate_radps * time_s / 2
        return np.array((0.0, math.sin(half), 0.0, math.cos(half)))

    def tide(self, offsets: Array, time_s: float) -> Array:
        """Gravity at `offsets` from the origin, less gravity there."""
        nadir = self._nadir(time_s)
        return self.rate_radps**2 * (3 * (offsets @ nadir)[..., None] * nadir - offsets)

    def wrenches(self, masses: Array, offsets: Array, axes: Array, moments: Array, time_s: float) -> Array:
        """The force and torque on each body, from its centre's offset and its principal axes and moments.

        Body by body, so that the plant does not share the controller's formula for the whole.
        """
        nadir = self._nadir(time_s)
        spun = (axes @ (moments * (nadir @ axes))[..., None])[..., 0]
        torques = spun @ geometry.skew(-3 * self.rate_radps**2 * nadir)
        return np.concatenate((masses[:, None] * self.tide(offsets, time_s), torques), axis=1)

    def _nadir(self, time_s: float) -> Array:
        angle = self.rate_radps * time_s
        return np.array((-math.sin(angle), 0.0, math.cos(angle)))
