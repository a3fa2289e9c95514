"""What a physics engine is given, and what it gives back. Drivers, sensors and judges read only `Truth`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array


@dataclass(frozen=True, eq=False)
class World:
    """The true vehicle, its first configuration, and the current in m/s. It starts at rest over ground."""

    vehicle: Vehicle
    configuration: Array
    current: Array


class Truth(NamedTuple):
    """As in `auv_control.model`, with the velocity over ground; and the torque of each joint's drive."""

    configuration: Array
    velocity: Array
    torque: Array


class Push(NamedTuple):
    """What the surroundings add: a force and a moment in the world's axes, at each of two links' origins."""

    hull: Array
    hand: Array


class Engine(ABC):
    """Attributes:
    current: The water's velocity, which may change between steps. It is the same everywhere, and so carries
        a neutrally buoyant vehicle with it.
    """

    current: Array

    @abstractmethod
    def advance(
        self, dt_s: float, thrust: Array, arm: Array, servoed: bool, push: Push | None = None
    ) -> Truth:
        """Apply each thruster's force for `dt_s`. `arm` has velocities if `servoed`, else torques."""
