"""Finds the wheels, steering, posture sliders and suspension of any wheeled URDF, by their geometry.

With every joint at zero, and the root link's x forward and z up:

- a wheel is a joint that turns without end about a sideways axis, and carries no other moving joint;
- steering is a joint with a vertical axis that carries exactly one wheel;
- a slider is a vertical prismatic joint that carries wheels of one side;
- a rocker or bogie is a joint with a level axis that carries several wheels. It swings freely. Two rockers
  that carry every wheel between them are joined by a differential, even if neither mimics the other;
- every other joint is held at zero.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.resources import locate, resource
from fieldbots_core.urdf import Joint, Urdf, read_urdf
from rover_control._tyres import measure_tyre

VEHICLES = {"el_dorado": "urdf/rover.urdf.xacro", "rocker_bogie": "urdf/rover_rocker_bogie.urdf.xacro"}
_MOST_WHEELS, _MOST_LINKS = 32, 500
_ALIGNED = 0.97
"""The cosine above which two axes count as parallel."""
_TURNING = ("revolute", "continuous")
MOVING = (*_TURNING, "prismatic")
"""The kinds of joint that have a state. A floating or planar one, as from a world link, counts as fixed."""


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
    """

    source: str
    urdf: Urdf
    wheels: tuple[Wheel, ...]
    sliders: tuple[Slider, ...]
    passive: tuple[str, ...]
    differential: tuple[str, str, float] | None
    imu_link: str
    max_posture: float

    @property
    def steering(self) -> tuple[Drive, ...]:
        return tuple(wheel.steering for wheel in self.wheels if wheel.steering)


def load_vehicle(name: str | Path, wheel_radius_m: float = 0.0, wheel_width_m: float = 0.0) -> Vehicle:
    """A shipped vehicle or a URDF file. Sizes above zero replace those of every wheel."""
    path = locate("vehicle", name, {key: resource(file) for key, file in VEHICLES.items()})
    sizes = {"wheel_radius": wheel_radius_m, "wheel_width": wheel_width_m}
    urdf = read_urdf(path, {k: v for k, v in sizes.items() if v})
    try:
        return _Survey(urdf, path.parent).vehicle(str(name), wheel_radius_m, wheel_width_m)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


class _Survey:
    def __init__(self, urdf: Urdf, folder: Path) -> None:
        if len(urdf.links) > _MOST_LINKS:
            raise InputError(f"{len(urdf.links)} links is over the limit of {_MOST_LINKS}")
        self.urdf, self.folder = urdf, folder
        self.moving = [joint for joint in urdf.joints.values() if joint.kind in MOVING]
        for joint in self.moving:
            if joint.mimic and joint.mimic[0] not in (
                other.name for other in self.moving if other is not joint
            ):
                raise InputError(f"joint {joint.name!r} mimics {joint.mimic[0]!r}, no other moving joint")
        self.poses = {link: urdf.pose(link) for link in urdf.links}
        self.chains = {link: [j for j in urdf.chain(link) if j.kind in MOVING] for link in urdf.links}
        """The moving joints from each link up to the root."""

    def vehicle(self, source: str, radius: float, width: float) -> Vehicle:
        hubs = [joint for joint in self.moving if self._is_hub(joint)]
        if not 3 <= len(hubs) <= _MOST_WHEELS:
            raise InputError(
                f"found {len(hubs)} wheels, and a rover needs 3 to {_MOST_WHEELS}; a wheel is a continuous "
                "joint whose axis is along the root link's y"
            )
        carried = {j.name: [hub for hub in hubs if j in self.chains[hub.parent]] for j in self.moving}
        wheels = tuple(self._wheel(hub, carried, radius, width) for hub in hubs)
        if np.linalg.matrix_rank(np.diff([wheel.position[:2] for wheel in wheels], axis=0), tol=1e-3) < 2:
            raise InputError("its wheels are in one line, so it cannot stand")
        if self._hangs_below(min(wheel.position[2] - wheel.radius for wheel in wheels)):
            raise InputError("its centre of mass is below its wheels; the root link's z must point up")
        passive = tuple(
            joint.name
            for joint in self.moving
            if joint.kind in _TURNING and len(carried[joint.name]) > 1 and abs(self._axis(joint)[2]) < 0.5
        )
        sliders = self._sliders(wheels, carried)
        reach = min((min(-s.drive.lower, s.drive.upper) / abs(s.lever) for s in sliders), default=0.0)
        imus = [link for link, chain in self.chains.items() if "imu" in link.lower() and not chain]
        imu_link = imus[0] if imus else self.urdf.root
        differential = self._differential(passive, carried, len(hubs))
        lean = math.atan(min(reach, 1.0))
        return Vehicle(source, self.urdf, wheels, sliders, passive, differential, imu_link, lean)

    def _hangs_below(self, height: float) -> bool:
        moment = 0.0
        for name, (origin, turn) in self.poses.items():
            link = self.urdf.links[name]
            moment += link.mass * (origin[2] + geometry.to_matrix(turn)[2] @ link.centre_of_mass - height)
        return moment < 0

    def _differential(
        self, passive: tuple[str, ...], carried: dict[str, list[Joint]], wheels: int
    ) -> tuple[str, str, float] | None:
        """A URDF cannot close a loop, so most leave it out; the body would then swing between its rockers."""
        pivots = [self.urdf.joints[name] for name in passive]
        tops = [joint for joint in pivots if not any(above in pivots for above in self.chains[joint.parent])]
        if len(tops) != 2 or sum(len(carried[top.name]) for top in tops) < wheels:
            return None
        alike = float(self._axis(tops[0]) @ self._axis(tops[1]))
        if abs(alike) < _ALIGNED or any(top.mimic and top.mimic[0] in passive for top in tops):
            return None
        return tops[1].name, tops[0].name, -math.copysign(1.0, alike)

    def _axis(self, joint: Joint) -> Array:
        return geometry.to_matrix(self.poses[joint.child][1]) @ joint.axis

    def _is_hub(self, joint: Joint) -> bool:
        return (
            joint.kind in _TURNING
            and joint.upper - joint.lower > 4 * math.pi
            and abs(self._axis(joint)[1]) > _ALIGNED
            and not any(joint in self.chains[other.parent] for other in self.moving)
        )

    def _drive(self, joint: Joint, axis: int, usual_speed: float) -> Drive:
        """Exporters write a speed limit of zero where the designer gave none."""
        speed = joint.velocity if 0 < joint.velocity < math.inf else usual_speed
        sign = math.copysign(1.0, self._axis(joint)[axis])
        return Drive(joint.name, sign, max(joint.lower, -math.pi), min(joint.upper, math.pi), speed)

    def _wheel(self, hub: Joint, carried: dict[str, list[Joint]], radius: float, width: float) -> Wheel:
        origin, turn = self.poses[hub.child]
        link = self.urdf.links[hub.child]
        weight_at = origin + geometry.to_matrix(turn) @ link.centre_of_mass if link.mass else origin
        own_radius, own_width, position = self._tyre(hub) or (0.0, 0.0, weight_at)
        position = origin + self._axis(hub) * (self._axis(hub) @ (position - origin))
        radius, width = radius or own_radius, width or own_width
        if not (0.01 <= radius <= 2 and 0.005 <= width <= 2):
            raise InputError(
                f"wheel {hub.child!r} needs a cylinder, sphere or readable mesh of radius 0.01 to 2 m and "
                "width 0.005 to 2 m as its collision or visual shape; or set wheel_radius_m and wheel_width_m"
            )
        pivots = (
            joint
            for joint in self.chains[hub.parent]
            if joint.kind in _TURNING and joint.lower < 0 < joint.upper and carried[joint.name] == [hub]
        )
        steering = next((self._drive(j, 2, 1.5) for j in pivots if abs(self._axis(j)[2]) > _ALIGNED), None)
        x, y, z = position.tolist()
        centre = geometry.to_matrix(turn).T @ (position - origin)
        return Wheel(hub.child, radius, width, (x, y, z), centre, self._drive(hub, 1, 2 / radius), steering)

    def _tyre(self, hub: Joint) -> tuple[float, float, Array] | None:
        """The radius, width and centre of the largest round shape on the hub; collision shapes first."""
        links = [link for link, chain in self.chains.items() if chain[:1] == [hub]]
        for kind in ("collisions", "visuals"):
            found = []
            for link in links:
                origin, turn = self.poses[link]
                for solid in getattr(self.urdf.links[link], kind):
                    axes = geometry.to_matrix(geometry.multiply(turn, solid.orientation))
                    if tyre := measure_tyre(solid, self._axis(hub) @ axes, self.folder):
                        centre = origin + geometry.to_matrix(turn) @ solid.position + axes @ tyre[2]
                        found.append((tyre[0], tyre[1], centre))
            if found:
                return max(found, key=lambda tyre: tyre[0])
        return None

    def _sliders(self, wheels: tuple[Wheel, ...], carried: dict[str, list[Joint]]) -> tuple[Slider, ...]:
        """The sliders, if each wheel off the centre line rides on exactly one."""
        middle = float(np.mean([wheel.position[1] for wheel in wheels]))
        offsets = {wheel.drive.joint: wheel.position[1] - middle for wheel in wheels}
        sliders, lifted = [], []
        for joint in self.moving:
            sides = [offsets[hub.name] for hub in carried[joint.name]]
            vertical = joint.kind == "prismatic" and abs(self._axis(joint)[2]) > _ALIGNED
            if vertical and joint.lower < 0 < joint.upper and sides and max(sides) * min(sides) > 1e-6:
                drive = self._drive(joint, 2, 0.03)
                sliders.append(Slider(drive, drive.sign * sum(sides) / len(sides)))
                lifted += [hub.name for hub in carried[joint.name]]
        outer = [name for name, offset in offsets.items() if abs(offset) > 1e-3]
        return tuple(sliders) if sorted(lifted) == sorted(outer) else ()
