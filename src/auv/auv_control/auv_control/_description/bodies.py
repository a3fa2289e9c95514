"""Joins a URDF and a hydrodynamics file into the records that the kernels read."""

import math

import numpy as np

from auv_control._description.hydrodynamics import Hydrodynamics, LinkWater
from auv_control.dynamics.kinematics import Bodies
from auv_control.dynamics.kirchhoff import GRAVITY_MPS2
from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Joint, Link, Urdf

_AXIAL_SHARE = 0.1
"""A slender cylinder's added mass along its axis, as a share of that across it."""

BODY = np.dtype(
    [
        ("name", "U200"),  # Its link in the URDF.
        ("parent", "i8"),
        ("column", "i8"),  # Its joint's place in the velocity vector, or -1.
        ("planar", "i8"),
        ("screw", "f8", 6),
        ("placement", "f8", (3, 3, 4)),  # In the parent: a constant, a sine (or slide) and a cosine term.
        ("rotor_inertia", "f8"),
        ("inertia", "f8", (6, 6)),  # Rigid plus added, about the origin.
        ("added", "f8", (6, 6)),  # About the centre of mass.
        ("centre", "f8", 3),
        ("volume", "f8"),
        ("buoyancy_centre", "f8", 3),
        ("density", "f8"),  # The water's.
        ("weight", "f8"),  # Less buoyancy.
        ("weight_moment", "f8", 3),
        ("drag", "f8", (2, 6)),  # Linear, quadratic.
        ("cylinder_middle", "f8", 3),
        ("cylinder_half", "f8", 3),
        ("cylinder_drag", "f8"),  # Density x coefficient x diameter x length / 2.
    ]
)


def about_origin(inertia: Array, centre: Array) -> Array:
    """A 6 x 6 inertia about `centre`, moved to the origin."""
    shift = np.eye(6)
    shift[:3, 3:] = -geometry.skew(centre)
    return shift.T @ inertia @ shift


def assemble(urdf: Urdf, file: Hydrodynamics, joints: list[Joint], source: str) -> tuple[Bodies, list[str]]:
    """The bodies and their links' names. Links that are only drawn are left out."""
    columns = {joint.name: 6 + index for index, joint in enumerate(joints)}
    wanted = [name for name, link in urdf.links.items() if link.mass or name in file.links]
    names = [urdf.root]
    for name in [*wanted, *(joint.child for joint in joints), file.hand]:
        names += [joint.child for joint in reversed(urdf.chain(name)) if joint.child not in names]
    bodies = np.zeros(len(names), BODY)
    bodies["column"], bodies["planar"] = -1, file.water.planar
    for body, name in zip(bodies, names, strict=True):
        if joint := urdf.above.get(name):
            body["parent"], body["column"] = names.index(joint.parent), columns.get(joint.name, -1)
            body["rotor_inertia"] = file.joints[joint.name].rotor_inertia if joint.name in file.joints else 0
            _place(body, joint)
        _immerse(body, urdf.links[name], file, source)
    return bodies, names


def _place(body: np.void, joint: Joint) -> None:
    position, orientation = joint.transform(joint.lower if joint.lower == joint.upper else 0.0)
    rotation, placement = geometry.to_matrix(orientation), body["placement"]
    placement[0] = np.column_stack((rotation, position))
    if body["column"] >= 0 and joint.kind == "prismatic":
        body["screw"][:3], placement[1, :, 3] = joint.axis, rotation @ joint.axis
    elif body["column"] >= 0:
        along = np.outer(joint.axis, joint.axis)
        body["screw"][3:] = joint.axis
        placement[:, :, :3] = rotation @ np.array((along, geometry.skew(joint.axis), np.eye(3) - along))


def _immerse(body: np.void, link: Link, file: Hydrodynamics, source: str) -> None:
    water, density = file.links.get(link.name, LinkWater()), file.water.water_density_kg_m3
    centre, added = link.centre_of_mass, water.added_matrix
    if np.linalg.eigvalsh(link.inertia)[0] < -1e-9 * np.abs(link.inertia).max():
        raise InputError(f"{source}: link {link.name!r}: its inertia is not positive definite")
    if water.cylinder_added_mass or water.cylinder_drag_coefficient:
        cylinder = next((s for s in link.collisions if s.kind == "cylinder" and s.size.min() > 0), None)
        if cylinder is None:
            raise InputError(f"{file.source}: links: {link.name}: it needs a collision cylinder in the URDF")
        (radius, length), axis = cylinder.size, geometry.to_matrix(cylinder.orientation)[:, 2]
        body["cylinder_middle"], body["cylinder_half"] = cylinder.position, axis * length / 2
        body["cylinder_drag"] = density * water.cylinder_drag_coefficient * radius * length
        if water.cylinder_added_mass:
            across, strips = np.eye(3) - np.outer(axis, axis), np.zeros((6, 6))
            strips[:3, :3] = across + _AXIAL_SHARE * np.outer(axis, axis)
            strips[3:, 3:] = across * length**2 / 12
            added = added + density * math.pi * radius**2 * length * about_origin(
                strips, cylinder.position - centre
            )
    rigid = link.mass * np.eye(6)
    rigid[3:, 3:] = link.inertia
    displaced = density * water.volume_m3
    body["added"] = (added + added.T) / 2
    body["centre"], body["inertia"] = centre, about_origin(rigid + body["added"], centre)
    body["weight"] = GRAVITY_MPS2 * (link.mass - displaced)
    buoyancy_centre = np.array(water.centre_of_buoyancy_m or centre)
    body["weight_moment"] = GRAVITY_MPS2 * (link.mass * centre - displaced * buoyancy_centre)
    body["name"], body["density"] = link.name, density
    body["volume"], body["buoyancy_centre"] = water.volume_m3, buoyancy_centre
    body["drag"] = water.linear_drag, water.quadratic_drag
