"""A vehicle's URDF as a MuJoCo model: one body for each part that moves, with no contact of its own."""

import math
import xml.etree.ElementTree as ET
from collections.abc import Iterable
from dataclasses import dataclass

import mujoco
import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Joint
from rover_control.vehicle import Drive, Vehicle

_GEARED = 5.0
"""A motor's inertia seen through its gears, over that of the mass which it moves."""
_SLIDER_GEARED = 100.0
_PIVOT_DAMPING = 5.0
"""A free pivot's damping over its own small inertia, in 1/s."""


@dataclass(frozen=True, eq=False)
class Multibody:
    """Attributes:
    drives: The wheels, then the steering, then the sliders. `dofs` holds the index of each in `qvel`.
    bodies, wheels: Each wheel's body, and its row for the kernels.
    mounts: For each link, its body, and its position and rotation matrix in that body.
    """

    model: mujoco.MjModel
    mass: float
    drives: tuple[Drive, ...]
    dofs: list[int]
    bodies: list[int]
    wheels: Array
    mounts: dict[str, tuple[int, Array, Array]]


def build(
    vehicle: Vehicle, gravity: float, mass_kg: float = 0.0, rigid: tuple[float, float] | None = None
) -> Multibody:
    """Every body's axes are the root link's while the joints are at zero.

    Args:
        rigid: The gradient of a hard plane on which MuJoCo's own contact carries the wheels.
    """
    urdf = vehicle.urdf
    own_mass = sum(link.mass for link in urdf.links.values())
    if not own_mass > 0:
        raise InputError(f"{vehicle.source}: no link has a mass; give each an <inertial>")
    mass = mass_kg or own_mass
    drives = (*(w.drive for w in vehicle.wheels), *vehicle.steering, *(s.drive for s in vehicle.sliders))
    armatures = _armatures(vehicle, mass)
    poses = {name: urdf.pose(name) for name in urdf.links}
    carriers = {
        link: next((joint.child for joint in urdf.chain(link) if joint.name in armatures), urdf.root)
        for link in urdf.links
    }
    root = ET.Element("mujoco")
    ET.SubElement(root, "compiler", angle="radian")
    option = ET.SubElement(root, "option", gravity=f"0 0 {-gravity!r}")
    ET.SubElement(
        option,
        "flag",
        eulerdamp="disable",
        contact="enable" if rigid else "disable",
        island="disable",
        autoreset="disable",
    )
    world = ET.SubElement(root, "worldbody")
    elements: dict[str, ET.Element] = {}

    def add(link: str, parent: ET.Element, origin: Array) -> None:
        position, turn = poses[link]
        body = elements[link] = ET.SubElement(parent, "body", name=f"/{link}", pos=_text(position - origin))
        parts = [name for name, top in carriers.items() if top == link]
        body.append(_inertial(vehicle, parts, poses, position, mass / own_mass, mass))
        if joint := urdf.above.get(link):
            axis = geometry.to_matrix(turn) @ joint.axis
            body.append(_joint(joint, axis, armatures[joint.name], joint.name in vehicle.passive))
        else:
            ET.SubElement(body, "freejoint")
        for name in armatures:
            if carriers[urdf.joints[name].parent] == link:
                add(urdf.joints[name].child, body, position)

    add(urdf.root, world, np.zeros(3))
    equality = ET.SubElement(root, "equality")
    for follower, leader, ratio, offset in _couplings(vehicle, set(armatures)):
        line = _text((offset, ratio, 0, 0, 0))
        ET.SubElement(
            equality, "joint", joint1=follower, joint2=leader, polycoef=line, solimp="0.999 0.999 1"
        )
    rows = []
    for wheel in vehicle.wheels:
        turn = geometry.to_matrix(poses[wheel.link][1])
        axle = wheel.drive.sign * turn @ urdf.joints[wheel.drive.joint].axis
        centre = turn @ wheel.centre
        rows.append((wheel.radius, wheel.width, *axle, *centre))
        if rigid:
            shape = {
                "size": _text((wheel.radius, wheel.width / 2)),
                "pos": _text(centre),
                "zaxis": _text(axle),
            }
            ET.SubElement(elements[wheel.link], "geom", shape, type="cylinder", conaffinity="0")
    if rigid:
        ET.SubElement(world, "geom", type="plane", size="0 0 1", zaxis=_text((-rigid[0], -rigid[1], 1)))
    try:
        model = mujoco.MjModel.from_xml_string(ET.tostring(root, encoding="unicode"))
    except ValueError as error:
        raise InputError(
            f"{vehicle.source}: MuJoCo refuses it: {' '.join(str(error).split())[:200]}"
        ) from None
    mounts = {
        link: (model.body(f"/{top}").id, poses[link][0] - poses[top][0], geometry.to_matrix(poses[link][1]))
        for link, top in carriers.items()
    }
    dofs = [int(model.joint(drive.joint).dofadr[0]) for drive in drives]
    bodies = [mounts[wheel.link][0] for wheel in vehicle.wheels]
    return Multibody(model, mass, drives, dofs, bodies, np.array(rows), mounts)


def _text(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(number)) for number in numbers)


def _armatures(vehicle: Vehicle, mass: float) -> dict[str, float]:
    """The joints that move, each with the inertia that a URDF leaves out."""
    share = mass / len(vehicle.wheels)
    found = {}
    for wheel in vehicle.wheels:
        for drive in filter(None, (wheel.drive, wheel.steering)):
            found[drive.joint] = _GEARED * share * wheel.radius**2
    found |= {slider.drive.joint: _SLIDER_GEARED * share for slider in vehicle.sliders}
    return found | dict.fromkeys(vehicle.passive, share * vehicle.wheels[0].radius ** 2)


def _joint(joint: Joint, axis: Array, armature: float, passive: bool) -> ET.Element:
    kind = "slide" if joint.kind == "prismatic" else "hinge"
    element = ET.Element("joint", name=joint.name, type=kind, axis=_text(axis), armature=repr(armature))
    if passive:
        element.set("damping", repr(_PIVOT_DAMPING * armature))
        if -math.inf < joint.lower < joint.upper < math.inf:
            element.set("range", _text((joint.lower, joint.upper)))
    return element


def _inertial(
    vehicle: Vehicle,
    parts: list[str],
    poses: dict[str, tuple[Array, Array]],
    origin: Array,
    scale: float,
    total: float,
) -> ET.Element:
    """Links that move as one, lumped. No mass, or an impossible inertia, becomes the least that works."""
    mass, moment, inertia = 1e-9 * total, np.zeros(3), np.zeros((3, 3))
    for name in parts:
        link, turn = vehicle.urdf.links[name], geometry.to_matrix(poses[name][1])
        centre = poses[name][0] + turn @ link.centre_of_mass - origin
        mass += scale * link.mass
        moment += scale * link.mass * centre
        inertia += scale * (
            turn @ link.inertia @ turn.T - link.mass * geometry.skew(centre) @ geometry.skew(centre)
        )
    centre = moment / mass
    moments, axes = np.linalg.eigh(inertia + mass * geometry.skew(centre) @ geometry.skew(centre))
    moments = np.maximum(moments, 0.01 * mass * vehicle.wheels[0].radius ** 2 + 1e-12)
    moments[:2] += max(0.0, 1.001 * moments[2] - moments[0] - moments[1]) / 2
    turn = geometry.to_wxyz(geometry.from_matrix(axes * np.linalg.det(axes)))
    return ET.Element(
        "inertial", pos=_text(centre), quat=_text(turn), mass=repr(mass), diaginertia=_text(moments)
    )


def _couplings(vehicle: Vehicle, moving: set[str]) -> list[tuple[str, str, float, float]]:
    """(follower, leader, ratio, offset) for each pivot that mimics a joint, and for the differential."""
    joints = vehicle.urdf.joints
    found = [
        (name, *mimic) for name in vehicle.passive if (mimic := joints[name].mimic) and mimic[0] in moving
    ]
    return [*found, *([(*vehicle.differential, 0.0)] if vehicle.differential else [])]
