"""What the satellite needs of a physics engine. Engines work in the inertial frame of `orbit`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from ets7_sim._plant.orbit import Orbit
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf


@dataclass(frozen=True, eq=False)
class Machine:
    """The true robot. It starts level and at rest in the orbit frame, with its centre of mass at the origin.

    Attributes:
        urdf: Its `links` have the true masses, which its `text` lacks. The wheels are part of `hull`.
        hull: The heaviest link on the base.
        start: The moving joints' positions, in the URDF's order.
        servo_lag_s: How far the joints trail a steady setpoint. They are stiff against any load.
    """

    urdf: Urdf
    hand: str
    hull: str
    start: Array
    servo_lag_s: float
    wheel_inertia_kgm2: float
    orbit: Orbit


class Motion(NamedTuple):
    """A frame's position, quaternion, velocity and angular velocity, all in inertial axes."""

    position: Array
    orientation: Array
    velocity: Array
    spin: Array


class Load(NamedTuple):
    """A rigid body: its mass, its inertia in its own axes, and the motion of its centre of mass."""

    mass: float
    inertia: Array
    motion: Motion


class Truth(NamedTuple):
    """The state at `time_s`. The wheels lie along the base's x, y and z, and turn relative to it."""

    time_s: float
    base: Motion
    hand: Motion
    joints: Array
    joint_rates: Array
    wheel_angles: Array
    wheel_rates: Array


class Engine(ABC):
    """The target flies freely outside the engine, and enters it through `hold` once it is gripped."""

    truth: Truth

    @abstractmethod
    def advance(self, dt_s: float, setpoint: Array, setpoint_rate: Array, wheel_torques: Array) -> None:
        """Renew `truth`. The servos' setpoint moves steadily to `setpoint`, which it reaches after `dt_s`."""

    def hold(self, load: Load | None) -> None:
        """Fix a body to the hand where it now is, as a plastic impact; or let go of it."""
        raise InputError("this engine cannot grip a target; set gripper=false or engine=builtin")

    def joint_torques(self) -> Array | None:
        """What each joint exerts on its link, if the engine can tell."""
        return None
