"""A circular orbit, seen from an inertial frame that falls with the place where the robot starts.

The two frames' axes agree at time zero, when z points to Earth. The orbit frame turns about -y.
"""

import math
from dataclasses import dataclass

import numpy as np

from ets7_control.matrices import cross
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import compose, rotate


@dataclass(frozen=True)
class Orbit:
    rate_radps: float

    @property
    def spin(self) -> Array:
        """The orbit frame's angular velocity."""
        return np.array((0.0, -self.rate_radps, 0.0))

    def seen(self, home: Array, motion: tuple[Array, ...], time_s: float) -> tuple[Array, Array]:
        """An inertial position and quaternion in the orbit frame, which has the inertial origin at `home`."""
        return _seen(home, motion[0], motion[1], self.rate_radps * time_s)

    def wrenches(self, masses: Array, offsets: Array, axes: Array, moments: Array, time_s: float) -> Array:
        """The force and torque on each body, from its centre's offset and its principal axes and moments.

        Body by body, so that the plant does not share the controller's formula for the whole.
        """
        return _wrenches(masses, offsets, axes, moments, self.rate_radps, time_s)


@kernel
def _seen(home: Array, position: Array, q: Array, angle: float) -> tuple[Array, Array]:
    turn = 0.0, math.sin(angle / 2), 0.0, math.cos(angle / 2)
    place = np.array(rotate(turn, (position[0], position[1], position[2])))
    return home + place, np.array(compose(turn, (q[0], q[1], q[2], q[3])))


@kernel
def _wrenches(masses: Array, offsets: Array, axes: Array, moments: Array, n: float, time_s: float) -> Array:
    nadir, wrenches = np.array((-math.sin(n * time_s), 0.0, math.cos(n * time_s))), np.empty((len(masses), 6))
    for body in range(len(masses)):
        depth = offsets[body, 0] * nadir[0] + offsets[body, 2] * nadir[2]
        torque = cross(nadir, axes[body] @ (moments[body] * (nadir @ axes[body])))
        for axis in range(3):
            wrenches[body, axis] = n * n * masses[body] * (3 * depth * nadir[axis] - offsets[body, axis])
            wrenches[body, axis + 3] = 3 * n * n * torque[axis]
    return wrenches
