"""The parts of a wheeled rover."""

from dataclasses import dataclass, field

from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf

TURNING = ("revolute", "continuous")
MOVING = (*TURNING, "prismatic")
"""The kinds of joint that have a state. A floating or planar one, as from a world link, counts as fixed."""
NO_LIMIT = 1e9
"""Exporters write zero, or a number beyond this, where the designer gave no limit."""


@dataclass(frozen=True)
class Drive:
    """A commanded joint: its range, its top speed, and +1 or -1 as its axis is along ours or against it."""

    joint: str
    sign: float
    lower: float
    upper: float
    speed: float


@dataclass(frozen=True, eq=False)
class Wheel:
    """Attributes:
    position: Its centre in the root link, with every joint at zero, in m.
    centre: Its centre in its own link.
    drive, steering: A positive sign rolls it forward, or turns it to the left.
    """

    link: str
    radius: float
    width: float
    position: tuple[float, float, float]
    centre: Array
    drive: Drive
    steering: Drive | None


@dataclass(frozen=True)
class Slider:
    """For a posture angle g, which leans the body to the left, the joint is at `lever` tan g."""

    drive: Drive
    lever: float


@dataclass(frozen=True, eq=False)
class Vehicle:
    """Attributes:
    passive: The rockers and bogies.
    differential: (follower, leader, ratio) of two rockers that the URDF leaves unjoined, if any.
    imu_link: The first link on the body with "imu" in its name, or else the root.
    max_posture: The largest lean that the sliders allow to both sides, in rad.
    couplings: The same for pivots that turn together though the URDF does not say so, as the two arms of
        one rocker do.
    rest_pose: Where the locked joints are held, if not at zero.
    """

    source: str
    urdf: Urdf
    wheels: tuple[Wheel, ...]
    sliders: tuple[Slider, ...]
    passive: tuple[str, ...]
    differential: tuple[str, str, float] | None
    imu_link: str
    max_posture: float
    couplings: tuple[tuple[str, str, float], ...] = ()
    rest_pose: dict[str, float] = field(default_factory=dict)

    @property
    def steering(self) -> tuple[Drive, ...]:
        return tuple(wheel.steering for wheel in self.wheels if wheel.steering)

    @property
    def drives(self) -> tuple[Drive, ...]:
        """The wheels, then the steering, then the sliders: the order of the commands."""
        return (*(w.drive for w in self.wheels), *self.steering, *(s.drive for s in self.sliders))

    @property
    def moving(self) -> tuple[str, ...]:
        """The joints of the drives, then the free pivots."""
        return (*(drive.joint for drive in self.drives), *self.passive)

    @property
    def mass_kg(self) -> float:
        return sum(link.mass for link in self.urdf.links.values())

    @property
    def ties(self) -> list[tuple[str, str, float, float]]:
        """(follower, leader, ratio, offset) of every free pivot that moves with another."""
        ours = [*self.couplings, *([self.differential] if self.differential else [])]
        ties = {name: (name, *mimic) for name in self.passive if (mimic := self.urdf.joints[name].mimic)}
        ties |= {tie[0]: (*tie, 0.0) for tie in ours}
        return [tie for tie in ties.values() if tie[1] not in self.locked]

    @property
    def locked(self) -> list[str]:
        """The joints that could move, and are held still."""
        used = self.moving
        return [name for name, joint in self.urdf.joints.items() if joint.kind in MOVING and name not in used]
