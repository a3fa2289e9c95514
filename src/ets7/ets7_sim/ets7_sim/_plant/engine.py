"""What the satellite needs of a physics engine. Engines work in the inertial frame of `orbit`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from ets7_sim._plant.orbit import Orbit
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf


@dataclass(frozen=True, eq=False)
class Machine:
    """The true robot. It starts level and at rest in the orbit frame, with its centre of mass at the origin.

    Attributes:
        urdf: Its `links` have the true masses, which its `text` lacks. The wheels are part of `hull`.
        hull: The heaviest link on the base.
        start: The moving joints' positions, in the URDF's order.
        servo_lag_s: How far the joints trail a steady setpoint. They are stiff up to their `effort`.
    """

    urdf: Urdf
    hand: str
    hull: str
    start: Array
    servo_lag_s: float
    wheel_inertia_kgm2: float
    orbit: Orbit
    effort: Array
    has_target: bool


class Motion(NamedTuple):
    """A frame's position, quaternion, velocity and angular velocity, all in inertial axes."""

    position: Array
    orientation: Array
    velocity: Array
    spin: Array


class Load(NamedTuple):
    """A rigid body: its mass, its inertia and grasp point in its own axes, and its centre's motion."""

    mass: float
    inertia: Array
    grasp: Array
    motion: Motion


class Drive(NamedTuple):
    """What acts for a step. The servos' setpoint moves steadily to `setpoint`.

    Attributes:
        thrust: The force and the torque on the base, in its axes and about its origin.
        joint_torques: If given, they act in place of the servos.
    """

    setpoint: Array
    setpoint_rate: Array
    wheel_torques: Array
    thrust: Array | None
    joint_torques: Array | None


class Truth(NamedTuple):
    """The state at `time_s`. The wheels lie along the base's x, y and z, and turn relative to it."""

    time_s: float
    base: Motion
    hand: Motion
    joints: Array
    joint_rates: Array
    joint_torques: Array
    wheel_angles: Array
    wheel_rates: Array
    target: Motion | None


class Engine(ABC):
    truth: Truth
    grip_force_n = 0.0

    @abstractmethod
    def launch(self, target: Load) -> None:
        """Set the target flying freely."""

    @abstractmethod
    def advance(self, dt_s: float, drive: Drive) -> None:
        """Renew `truth`."""

    @abstractmethod
    def hold(self, offset: Array | None) -> None:
        """Hold the target's grasp point at this shift and turn from the hand, or let go of it."""
