"""What moves the body: wheel speeds in, the truth out. Sensors and judges read only that."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array

Triple = tuple[float, float, float]


@dataclass(slots=True)
class Truth:
    """Attributes:
    pose: x, y and yaw on the field. Yaw is not wrapped.
    twist: The mean vx, vy and wz over the last step, in the body's axes.
    wheel_angles: Each drive wheel's angle in rad, not wrapped.
    touching: Whether a wall held the body back.
    sensed: If the engine has sensors of its own, their noise-free readings by topic: the beams' ranges, or
        for `imu` the angular velocity and the specific force in the body's axes.
    """

    pose: Triple
    twist: Triple
    wheel_angles: Array
    touching: bool
    sensed: Mapping[str, Array] | None = None


class Engine(ABC):
    """It is made from the machine, the walls, the starting pose, the parameters and a random generator."""

    @abstractmethod
    def step(self, wheel_speeds: Array, dt_s: float) -> Truth:
        """Turn the drive wheels at these speeds in rad/s, which have the motors' gain and lag in them."""

    def carry(self, left_m: float) -> None:
        """Put the body down further to its left, with no turn of its wheels."""
        raise InputError("shove_m needs engine=builtin")
