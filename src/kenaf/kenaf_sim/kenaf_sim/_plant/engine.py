"""What the plant asks of a physics engine. Sensors, drivers and the judge know no more of it than this."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fieldbots_core.geometry import Array
from kenaf_control.model import FlipperRobot, Mount
from kenaf_sim._plant.ground import Ground
from kenaf_sim.params import KenafSimParams

HULL_FRICTION, NOSING_RADIUS_M, RECESS_M = 0.3, 0.004, 0.0005
Numbers = tuple[float, ...]


def belt_solids(
    xs: Numbers, radii: Numbers, width: float
) -> Iterator[tuple[str, Numbers, Numbers, Numbers, Numbers]]:
    """Two cylinders, and a box under each run. The boxes lie a hair inside, so that their ends never catch.

    Each is its kind, size, centre, roll, pitch and yaw, and its surface's twist at a belt speed of 1 m/s.
    """
    for x, radius in zip(xs, radii, strict=True):
        yield "cylinder", (radius, width), (x, 0, 0), (math.pi / 2, 0, 0), (0, 0, 0, 0, 0, -1 / radius)
    flare, depth = math.asin((radii[1] - radii[0]) / (xs[1] - xs[0])), min(radii) - 2 * RECESS_M
    inset = sum(radii) / 2 - RECESS_M - depth / 2
    size = (abs(xs[1] - xs[0]) * math.cos(flare), width - 2 * RECESS_M, depth)
    for up in (1, -1):
        centre = (sum(xs) / 2 - inset * math.sin(flare), 0, up * inset * math.cos(flare))
        yield "box", size, centre, (0, -up * flare, 0), (up, 0, 0, 0, 0, 0)


class Scanner(NamedTuple):
    """A range sensor as it is truly mounted, with its beams' unit directions (N x 3) in its own axes."""

    mount: Mount
    directions: Array
    farthest_m: float


@dataclass(frozen=True, eq=False)
class Scene:
    """The true machine, whose `mass` includes any payload. It starts over the origin, in travel angles."""

    robot: FlipperRobot
    scanners: Mapping[str, Scanner]
    ground: Ground
    params: KenafSimParams


class Drive(NamedTuple):
    """What the drives do over one period.

    Attributes:
        speed_mps: The mean of the left and the right belts' speeds.
        turn_radps: Their difference over the gauge, times `turn_efficiency`.
        set_points: The angle that each of the robot's `flippers` is to have at its end, up positive.
    """

    speed_mps: float
    turn_radps: float
    set_points: Array


@dataclass(slots=True, eq=False)
class Truth:
    """The state of the root link in the world, and that of each of the robot's `flippers`, up positive.

    Attributes:
        velocity: In the world's axes.
        imu: The angular velocity and the specific force, 2 x 3, as means over the period in the link's axes.
        flippers: Rows of their angles, rates and torques.
    """

    position: Array
    orientation: Array
    rotation: Array
    velocity: Array
    imu: Array
    flippers: Array

    @property
    def angles(self) -> Array:
        return self.flippers[0, :]


class Engine(ABC):
    """It is built from a `Scene`, and `truth` is then the robot at rest."""

    truth: Truth

    @abstractmethod
    def advance(self, drive: Drive) -> Truth:
        """Run for one period, and keep the result in `truth`."""

    @abstractmethod
    def ranges(self, scanner: str) -> Array:
        """The noise-free range of each beam now, to the ground or the robot; infinity for a miss."""

    def pulls_n(self) -> dict[int, float]:
        """How hard the left (1) and the right belts drive the robot forward. Empty if it does not say."""
        return {}

    def deepest_contact_m(self) -> float:
        """The deepest overlap of robot and ground now, or zero if the engine does not say."""
        return 0.0
