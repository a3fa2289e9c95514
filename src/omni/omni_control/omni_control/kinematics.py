"""Between the body's twist and the speeds of any layout of omni or mecanum wheels."""

from collections.abc import Sequence

import numpy as np

from fieldbots_core.geometry import Array, Numbers
from omni_control.base import Wheel


class Kinematics:
    """Twists are (vx, vy, wz) in m/s and rad/s; wheel speeds are in rad/s. Both also map displacements.

    Attributes:
        to_wheels: N x 3, the report's eq. 1 divided by each wheel's radius.
        to_body: 3 x N, the twist that needs the least slip at the rims.
    """

    def __init__(self, wheels: Sequence[Wheel]) -> None:
        rows = np.array([wheel.row for wheel in wheels])
        self._radii = np.array([wheel.diameter_m / 2 for wheel in wheels])
        self.to_wheels: Array = rows / self._radii[:, None]
        self.to_body: Array = np.linalg.pinv(rows) * self._radii

    def wheel_speeds(self, twist: Numbers, limit_radps: float = np.inf) -> Array:
        """If a wheel would pass the limit all slow down together, which keeps the path."""
        speeds = self.to_wheels.dot(twist)
        fastest = max(map(abs, speeds.tolist()))
        return speeds * (limit_radps / fastest) if fastest > limit_radps else speeds

    def twist(self, wheel_speeds: Numbers) -> Array:
        return self.to_body.dot(wheel_speeds)

    def slip(self, wheel_speeds: Numbers) -> Array:
        """Each rim's speed in m/s that no motion of the body explains; zero for three wheels."""
        return (wheel_speeds - self.to_wheels.dot(self.twist(wheel_speeds))) * self._radii


def follow_arcs(start: Numbers, steps: Array) -> Array:
    """The poses (x, y, yaw) after each of N x 3 displacements in the body's axes, each a circular arc."""
    yaw = start[2] + np.cumsum(steps[:, 2])
    # The chord of an arc points along its middle, and is shorter by sin(t/2) / (t/2).
    chords = (steps[:, 0] + 1j * steps[:, 1]) * np.sinc(steps[:, 2] / (2 * np.pi))
    place = complex(start[0], start[1]) + np.cumsum(chords * np.exp(1j * (yaw - steps[:, 2] / 2)))
    return np.column_stack((place.real, place.imag, yaw))
