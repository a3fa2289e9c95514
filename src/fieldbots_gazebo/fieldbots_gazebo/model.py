"""A URDF as an SDF model.

Gazebo's own converter drops a link that has no mass, with all that hangs from it, and it needs Gazebo.
"""

import math
import xml.etree.ElementTree as ET
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.urdf import Joint, Link, Solid, Urdf
from fieldbots_gazebo import sdf

Pose = tuple[Array, Array]
"""A position and an orientation in the root link, with every joint at zero."""

_LEAST_MASS = 1e-9
"""The share of the robot's mass that is given to a link that has none."""
_LEAST_GYRATION_M = 0.01
_BALLAST = 1e-4
"""The same share, for a wheel or flipper that has none."""


class Model:
    """Links that are fixed to each other become one body, named for the first, unless they are `separate`.

    Args:
        collide: Whether to take the URDF's collision shapes.

    Attributes:
        bodies: Each body's <link>, by the name of its first link in the URDF.
        joints: Each <joint>, by name.
        inertials: Each body's mass, centre of mass and inertia.
        files: Its meshes, by name.
        frames: The frame of each sensor.
        notes: What was left out of the URDF, in sentences.
    """

    def __init__(
        self,
        name: str,
        urdf: Urdf,
        position: Numbers = (0, 0, 0),
        orientation: Array | None = None,
        *,
        separate: Collection[str] = (),
        collide: bool = True,
    ) -> None:
        self.name, self.urdf, self._separate = name, urdf, separate
        self.element = ET.Element("model", name=name)
        sdf.add(self.element, "pose", sdf.pose(position, orientation))
        self.bodies: dict[str, ET.Element] = {}
        self.joints: dict[str, ET.Element] = {}
        self.inertials: dict[str, Link] = {}
        self.files: dict[str, bytes] = {}
        self.frames: dict[str, str] = {}
        self.notes: list[str] = []
        self._least_kg = _LEAST_MASS * (sum(link.mass for link in urdf.links.values()) or 1.0)
        members: dict[str, list[Link]] = {urdf.root: []}
        for link in urdf.links:
            members.setdefault(self.mount(link)[0], []).append(self._in_body(link))
        for body, links in members.items():
            self._add_body(_joined(body, links), *urdf.pose(body), collide)
        for body in list(members)[1:]:
            self._add_joint(urdf.above[body])
        if "<gazebo" in urdf.text:
            self.notes.append(
                "The URDF's <gazebo> tags are left out; the world has its own sensors and drives."
            )

    def mount(self, link: str) -> tuple[str, Array, Array]:
        """The body that holds a link of the URDF, and the link's position and orientation in it."""
        position, orientation = np.zeros(3), geometry.identity()
        for joint in self.urdf.chain(link):
            if joint.kind != "fixed" or link in self._separate:
                break
            position = joint.position + geometry.to_matrix(joint.orientation) @ position
            link, orientation = joint.parent, geometry.multiply(joint.orientation, orientation)
        return link, position, orientation

    def add_part(
        self, name: str, link: str, pose: Pose, spin: tuple[str, Numbers] | None = None
    ) -> ET.Element:
        """A body of no weight on a link, such as a belt. With `spin`, a joint and its axis, it turns."""
        self._add_body(Link(name, 0.0, np.zeros(3), np.zeros((3, 3)), (), ()), *pose, False)
        content: dict[str, Any] = {"parent": self.bodies[self.mount(link)[0]].attrib["name"], "child": name}
        if spin is None:
            sdf.add(self.element, "joint", content, name=f"{name}_mount", type="fixed")
        else:
            content["axis"] = {"xyz": spin[1]}
            self.joints[spin[0]] = sdf.add(self.element, "joint", content, name=spin[0], type="revolute")
        return self.bodies[name]

    def weigh(self, body: str, mass: float, centre: Array, inertia: Array) -> None:
        """Give a body another mass, centre of mass, and inertia about that centre."""
        mass = max(mass, self._least_kg)
        moments, axes = np.linalg.eigh(inertia)
        moments = np.maximum(moments, self._least_kg * _LEAST_GYRATION_M**2)
        if (lack := moments[2] - moments[1] - moments[0]) > 1e-3 * moments[2]:
            self.notes.append(f"No solid has the inertia of {body}; its two lesser moments were raised.")
        # Gazebo refuses moments that break the triangle inequality, even by rounding.
        moments[:2] += max(lack / 2 + 1e-9 * moments[2], 0.0)
        inertia = axes * moments @ axes.T
        self.inertials[body] = Link(body, mass, centre, inertia, (), ())
        element = self.bodies[body]
        for old in element.findall("inertial"):
            element.remove(old)
        entries = {f"i{'xyz'[i]}{'xyz'[j]}": inertia[i, j] for i in range(3) for j in range(i, 3)}
        sdf.add(element, "inertial", {"pose": sdf.pose(centre), "mass": mass, "inertia": entries})

    def ballast(self, bodies: Iterable[str], gyration_m: float) -> None:
        """Give a little mass and inertia to bodies that lack them and bear loads. DART's motors need it."""
        least_kg = _BALLAST * sum(body.mass for body in self.inertials.values())
        for own in [self.inertials[body] for body in bodies]:
            lack = max(least_kg * gyration_m**2 - np.linalg.eigvalsh(own.inertia)[0], 0.0)
            self.weigh(own.name, max(own.mass, least_kg), own.centre_of_mass, own.inertia + lack * np.eye(3))

    def limit_speed(self, joint: str) -> None:
        """Hold a joint to its speed limit in the URDF. Only for one that is driven by effort."""
        sdf.add(self.joints[joint].findall("axis/limit")[0], "velocity", self.urdf.joints[joint].velocity)

    def add_sensor(self, frame: str, pose: Pose | None, kind: str, content: Mapping[str, Any]) -> None:
        """A sensor at the URDF's link `frame`, or else on the root link at `pose`."""
        body, position, orientation = self.mount(frame) if pose is None else (self.urdf.root, *pose)
        name = content["topic"].strip("/").replace("/", "_")
        placed = {"pose": sdf.pose(position, orientation), **content}
        sdf.add(self.bodies[body], "sensor", placed, name=name, type=kind)
        self.frames[name] = frame

    def _in_body(self, name: str) -> Link:
        link, (_, position, orientation) = self.urdf.links[name], self.mount(name)
        axes = geometry.to_matrix(orientation)

        def moved(shapes: tuple[Solid, ...]) -> tuple[Solid, ...]:
            return tuple(
                replace(
                    shape,
                    position=position + axes @ shape.position,
                    orientation=geometry.multiply(orientation, shape.orientation),
                )
                for shape in shapes
            )

        centre, inertia = position + axes @ link.centre_of_mass, axes @ link.inertia @ axes.T
        return Link(name, link.mass, centre, inertia, moved(link.visuals), moved(link.collisions))

    def _add_body(self, link: Link, position: Array, orientation: Array, collide: bool) -> None:
        # In SDF, links and joints share one set of names, and `world` is taken.
        name = f"{link.name}_body" if link.name in (*self.urdf.joints, "world") else link.name
        element = sdf.add(self.element, "link", {"pose": sdf.pose(position, orientation)}, name=name)
        self.bodies[link.name] = element
        self.weigh(link.name, link.mass, link.centre_of_mass, link.inertia)
        for shape in filter(None, map(self._with_mesh, link.visuals)):
            sdf.visual(element, shape)
        for shape in filter(None, map(self._with_mesh, link.collisions if collide else ())):
            sdf.collision(element, shape)

    def _with_mesh(self, shape: Solid) -> Solid | None:
        """Meshes are copied beside the world, so that it needs none of the user's packages."""
        if shape.kind != "mesh":
            return shape
        try:
            name, self.files[name] = sdf.stl(self.urdf.mesh_triangles(shape))
        except InputError as error:
            self.notes.append(f"A shape is left out: {error}.")
            return None
        return replace(shape, filename=name, size=np.ones(3))

    def _add_joint(self, joint: Joint) -> None:
        if joint.kind in ("floating", "planar"):
            raise InputError(f"joint {joint.name!r} is {joint.kind}, which Gazebo does not have")
        parent, child = (
            self.bodies[self.mount(link)[0]].attrib["name"] for link in (joint.parent, joint.child)
        )
        content: dict[str, Any] = {"parent": parent, "child": child}
        if joint.kind != "fixed":
            limit = {"lower": max(joint.lower, -1e16), "upper": min(joint.upper, 1e16)}
            # Exporters write zero where the designer gave no limit, and DART ignores end stops without one.
            limit["effort"] = joint.effort if 0 < joint.effort < math.inf else 1e9
            # No speed limit: DART lets go of a motor whose load alone could pass it within one step.
            content["axis"] = {"xyz": joint.axis, "limit": limit}
        kind = "revolute" if joint.kind == "continuous" else joint.kind
        self.joints[joint.name] = sdf.add(self.element, "joint", content, name=joint.name, type=kind)


def locked(urdf: Urdf, moving: Collection[str]) -> Urdf:
    """The same robot with every joint but those of `moving` fixed at zero."""
    joints = {name: j if name in moving else replace(j, kind="fixed") for name, j in urdf.joints.items()}
    return replace(urdf, joints=joints)


def _joined(name: str, links: list[Link]) -> Link:
    """One rigid body from links that are given in its frame."""
    mass = sum(link.mass for link in links)
    centre = sum((link.mass * link.centre_of_mass for link in links), np.zeros(3)) / (mass or 1.0)
    inertia = np.zeros((3, 3))
    for link in links:
        lever = geometry.skew(link.centre_of_mass - centre)
        inertia += link.inertia - link.mass * lever @ lever
    visuals = tuple(shape for link in links for shape in link.visuals)
    return Link(name, mass, centre, inertia, visuals, tuple(s for link in links for s in link.collisions))
