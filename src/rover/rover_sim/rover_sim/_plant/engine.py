"""What stands between the rover's sensors and judges and the program that moves its bodies."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from fieldbots_core.geometry import Array
from rover_control.vehicle import Vehicle
from rover_sim._plant.ground import Ground
from rover_sim._plant.soil import SoilUnderWheels
from rover_terramechanics.soil import Model, Soil
from rover_terramechanics.wheel import Wheel


@dataclass(frozen=True, eq=False)
class Setup:
    """The true machine and its surroundings, which may differ from what the controller is told.

    Attributes:
        vehicle: Its URDF has the true masses.
        wheels: The true size and grousers of each of the vehicle's wheels.
        start: The root link's x and y in m, and its heading in rad.
        posture: The lean that the sliders start with, in rad.
        period_s: The time that one `Engine.advance` covers.
    """

    vehicle: Vehicle
    wheels: tuple[Wheel, ...]
    soils: list[Soil]
    model: Model
    ruts: bool
    gravity: float
    ground: Ground
    start: tuple[float, float, float]
    posture: float
    period_s: float
    longest_step_s: float

    @property
    def load_n(self) -> float:
        return self.vehicle.mass_kg * self.gravity / len(self.wheels)


@dataclass(slots=True)
class Truth:
    """The rover at one moment. Its arrays are never changed afterwards.

    Attributes:
        position, orientation: Of the root link in the world.
        linear, angular: The root link's velocity, in its own axes.
        imu_rate, imu_force: What a perfect gyro and accelerometer read, in the axes of the IMU's link.
        joints: Three rows (position, velocity, effort), with a column for each of `Vehicle.moving`.
    """

    position: Array
    orientation: Array
    linear: Array
    angular: Array
    imu_rate: Array
    imu_force: Array
    joints: Array


class Engine(ABC):
    """It begins at rest at its start, sunk in as far as its weight takes it.

    Attributes:
        soil: The engine steps it, and others read from it each wheel's motion and load, and the ruts.
        truth: As of the last `advance`.
        timestep_s: The physics step.
        wreck: Why the rover will not move again (such as `overturned`), or empty.
    """

    truth: Truth
    timestep_s: float
    wreck = ""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.soil = SoilUnderWheels(
            setup.soils, setup.wheels, setup.ground, setup.model, setup.gravity, setup.ruts, setup.load_n
        )

    def stop(self, why: str) -> None:
        """The body has no contact of its own, so the rover stays as it was at that moment."""
        self.wreck = why

    @abstractmethod
    def advance(self, targets: Array) -> Truth:
        """Go on by one period. `targets` has each wheel's speed, then each other drive's position."""

    @abstractmethod
    def carrier_axes(self) -> Array:
        """The rotation matrix, in the world, of the parent link of each wheel's joint."""
