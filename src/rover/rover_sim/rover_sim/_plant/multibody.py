"""A vehicle's URDF as a MuJoCo model: one body for each part that moves, with no contact of its own."""

import xml.etree.ElementTree as ET
from itertools import product

import mujoco
import numpy as np

from fieldbots_core import geometry
from fieldbots_core.description.mass import lumped
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.simulation.mjcf import Inertial, compiled, text
from fieldbots_core.urdf import Joint
from rover_control.vehicle import NO_LIMIT, Vehicle

_GEARED = 5.0
"""A motor's inertia seen through its gears, over that of the mass which it moves."""
_SLIDER_GEARED = 100.0
PIVOT_DAMPING = 5.0
"""A free pivot's damping over its own small inertia, in 1/s."""


def build(vehicle: Vehicle, gravity: float) -> mujoco.MjModel:
    """Every body's axes are the root link's while the joints are at zero.

    The sites `wheel N` have z along the axle, and `carrier N` the axes of that wheel's parent link. The
    sensors are the fields of `Truth`, in order.
    """
    if loose := loose_joints(vehicle):
        raise InputError(
            f"{vehicle.source}: it cannot stand while {', '.join(loose)} swing freely; name some of them in "
            "locked_joints or coupled_joints"
        )
    urdf, armatures = vehicle.urdf, _armatures(vehicle)
    poses = {name: urdf.pose(name) for name in urdf.links}
    carriers = {
        link: next((joint.child for joint in urdf.chain(link) if joint.name in armatures), urdf.root)
        for link in urdf.links
    }
    root = ET.Element("mujoco")
    ET.SubElement(root, "compiler", angle="radian")
    option = ET.SubElement(root, "option", gravity=f"0 0 {-gravity!r}")
    ET.SubElement(option, "flag", dict.fromkeys(("eulerdamp", "contact", "island", "autoreset"), "disable"))
    world, bodies = ET.SubElement(root, "worldbody"), {}

    def add(link: str, parent: ET.Element, origin: Array) -> None:
        position, turn = poses[link]
        body = bodies[link] = ET.SubElement(parent, "body", pos=text(position - origin))
        parts = [name for name, top in carriers.items() if top == link]
        mass = lumped(urdf, parts)
        mass = mass._replace(centre=(mass.centre - position) * (mass.kg > 0))
        body.append(Inertial.mended(mass, 1e-9 * vehicle.mass_kg, 0.1 * vehicle.wheels[0].radius).element())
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
    for follower, leader, ratio, offset in vehicle.ties:
        line = text((offset, ratio, 0, 0, 0))
        ET.SubElement(
            equality, "joint", joint1=follower, joint2=leader, polycoef=line, solimp="0.999 0.999 1"
        )

    def site(name: str, link: str, offset: Array, **axes: str) -> None:
        place = poses[link][0] + geometry.to_matrix(poses[link][1]) @ offset - poses[carriers[link]][0]
        axes = axes or {"quat": text(geometry.to_wxyz(poses[link][1]))}
        ET.SubElement(bodies[carriers[link]], "site", axes, name=name, pos=text(place))

    for index, wheel in enumerate(vehicle.wheels):
        hub = urdf.joints[wheel.drive.joint]
        axle = wheel.drive.sign * geometry.to_matrix(poses[wheel.link][1]) @ hub.axis
        site(f"wheel {index}", wheel.link, wheel.centre, zaxis=text(axle))
        site(f"carrier {index}", hub.parent, np.zeros(3))
    site("root", urdf.root, np.zeros(3))
    site("imu", vehicle.imu_link, np.zeros(3))
    sensors = ET.SubElement(root, "sensor")
    for kind in ("framepos", "framequat"):
        ET.SubElement(sensors, kind, objtype="site", objname="root")
    for kind, name in (("velocimeter", "root"), ("gyro", "root"), ("gyro", "imu"), ("accelerometer", "imu")):
        ET.SubElement(sensors, kind, site=name)
    for kind, name in product(("jointpos", "jointvel", "jointactuatorfrc"), vehicle.moving):
        ET.SubElement(sensors, kind, joint=name)
    return compiled(mujoco.MjModel.from_xml_string, root, vehicle.source)


def _armatures(vehicle: Vehicle) -> dict[str, float]:
    """The joints that move, each with the inertia that a URDF leaves out."""
    share = vehicle.mass_kg / len(vehicle.wheels)
    found = {}
    for wheel in vehicle.wheels:
        for drive in filter(None, (wheel.drive, wheel.steering)):
            found[drive.joint] = _GEARED * share * wheel.radius**2
    found |= {slider.drive.joint: _SLIDER_GEARED * share for slider in vehicle.sliders}
    return found | dict.fromkeys(vehicle.passive, share * vehicle.wheels[0].radius ** 2)


def _joint(joint: Joint, axis: Array, armature: float, passive: bool) -> ET.Element:
    kind = "slide" if joint.kind == "prismatic" else "hinge"
    element = ET.Element("joint", name=joint.name, type=kind, axis=text(axis), armature=repr(armature))
    if passive:
        element.set("damping", repr(PIVOT_DAMPING * armature))
        if -NO_LIMIT < joint.lower < joint.upper < NO_LIMIT:
            element.set("range", text((joint.lower, joint.upper)))
    return element


def loose_joints(vehicle: Vehicle) -> list[str]:
    """The free joints that can move while every wheel stays on level ground, so that the rover would fall."""
    urdf, free = vehicle.urdf, vehicle.passive
    rows = []
    for wheel in vehicle.wheels:
        x, y, _ = wheel.position
        lifts = dict.fromkeys(free, 0.0)
        for joint in urdf.chain(wheel.link):
            if joint.name in free:
                origin, turn = urdf.pose(joint.child)
                axis = geometry.to_matrix(turn) @ joint.axis
                lift = axis if joint.kind == "prismatic" else np.cross(axis, wheel.position - origin)
                lifts[joint.name] = lift[2]
        rows.append([1.0, y, -x, *lifts.values()])
    for follower, leader, ratio, _ in vehicle.ties:
        rows.append([0.0, 0.0, 0.0, *((name == follower) - ratio * (name == leader) for name in free)])
    _, sizes, directions = np.linalg.svd(rows)
    loose = directions[np.count_nonzero(sizes > 1e-3 * sizes[0]) :]
    loose = loose[np.abs(loose[:, :3]).max(axis=1, initial=0.0) > 0.01]  # A swinging boom drops nothing.
    return [
        name for name, share in zip(free, loose.T[3:], strict=True) if np.abs(share).max(initial=0.0) > 0.05
    ]
