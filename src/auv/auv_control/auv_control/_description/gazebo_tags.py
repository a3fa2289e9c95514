"""Reads a vehicle's hydrodynamics and thrusters from the Gazebo plugins in its URDF."""

import math
import xml.etree.ElementTree as ET
from typing import Any

import numpy as np

from auv_control._description.parts import find_hand
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Link, Urdf

_FORCES, _SPEEDS = "xyzkmn", "UVWPQR"
_FLUID_AXES = "xyzpqr"
_T200_N, _T200_DEAD_BAND_N = (-40.0, 60.0), 2.4
"""From auv_controllers' curve for the T200 in blue's configuration, for a thruster that states no limits."""


def read_gazebo_tags(urdf: Urdf, source: str) -> tuple[dict[str, Any], list[str]]:
    """The tags in the form of a hydrodynamics file, or nothing if there are none; and what was assumed."""
    robot = ET.fromstring(urdf.text)
    plugins = robot.findall("gazebo/plugin")
    waters, propellers = (
        [each for each in plugins if each.get("name", "").endswith(f"systems::{kind}")]
        for kind in ("Hydrodynamics", "Thruster")
    )
    if not waters:
        return {}, []
    links = {name: _displacement(link) for name, link in urdf.links.items() if link.mass and link.collisions}
    notes = ["Volumes are those of the collision shapes, as in Gazebo."]
    for plugin in waters:
        name = _with_mass(urdf, _name(plugin, "link_name", urdf.links, source))
        links[name] = links.get(name, {}) | _derivatives(plugin, source) | {"cylinder_drag_coefficient": 0}
        links[name]["cylinder_added_mass"] = False
    for holder in robot.findall("gazebo[@reference]"):
        if (fluid := holder.find(".//fluid_added_mass")) is not None:
            pairs = [
                ["".join(sorted(a + b, key=_FLUID_AXES.index)) for b in _FLUID_AXES] for a in _FLUID_AXES
            ]
            added = [[_number(fluid, pair, 0.0, source) for pair in row] for row in pairs]
            entry = links.setdefault(holder.get("reference", ""), {})
            entry |= {"added_mass": added, "cylinder_added_mass": False}
    if not any(np.any(entry.get("added_mass", 0)) for entry in links.values()):
        notes.append(
            "The Gazebo tags give the hull no added mass; a real one has some. Add it in `hydrodynamics`."
        )
    thrusters = {}
    for plugin in propellers:
        link = urdf.joints[_name(plugin, "joint_name", urdf.joints, source)].child
        low, high = (
            _number(plugin, f"{end}_thrust_cmd", n, source)
            for end, n in zip(("min", "max"), _T200_N, strict=True)
        )
        thrusters[link] = {"thrust_n": [low, high]}
    document: dict[str, Any] = {"hand": find_hand(urdf, thrusters)}
    if any(plugin.find("max_thrust_cmd") is None for plugin in propellers):
        document["thruster_dead_band_n"] = _T200_DEAD_BAND_N
        notes.append(
            "Thrusters with no stated limits are taken as T200s: -40 to 60 N, with a dead band of 2.4 N."
        )
    for key, entries in (("links", links), ("thrusters", thrusters)):
        document[key] = {name.lower(): entry for name, entry in entries.items()}
    return document, notes


def _name(plugin: ET.Element, tag: str, known: dict[str, Any], source: str) -> str:
    if (name := plugin.findtext(tag, "").strip()) not in known:
        raise InputError(f"{source}: {plugin.get('name')}: {unknown(f'<{tag}>', name, known)}")
    return name


def _number(element: ET.Element, tag: str, default: float, source: str) -> float:
    try:
        return float(element.findtext(tag, str(default)))
    except ValueError:
        raise InputError(f"{source}: <{tag}> should be a number, with a decimal point") from None


def _with_mass(urdf: Urdf, name: str) -> str:
    """Gazebo lumps fixed links together, so a plugin may name a frame such as base_footprint for the hull."""
    lump = [name]
    for link in lump:
        lump += [
            joint.child for joint in urdf.joints.values() if joint.parent == link and joint.kind == "fixed"
        ]
    aligned = [link for link in lump if abs(urdf.pose(link)[1] @ urdf.pose(name)[1]) > 1 - 1e-6]
    return max(aligned, key=lambda link: urdf.links[link].mass)


def _derivatives(plugin: ET.Element, source: str) -> dict[str, Any]:
    """Gazebo's are Fossen's, which are negative. It knows quadratic drag as xUabsU, and of old as xUU."""
    axes = list(zip(_FORCES, _SPEEDS, strict=True))
    linear, quadratic = [f + v for f, v in axes], [(f"{f}{v}abs{v}", f + v + v) for f, v in axes]
    used = {*linear, *(tag for both in quadratic for tag in both)}
    for child in plugin:
        coupling = child.tag[0] in _FORCES and child.tag[1:2] in tuple(_SPEEDS) and child.tag not in used
        if coupling and _number(plugin, child.tag, 0.0, source):
            raise InputError(f"{source}: <{child.tag}> couples two axes, and drag here is by axis; remove it")
    added = np.array([[-_number(plugin, f"{f}Dot{v}", 0.0, source) for v in _SPEEDS] for f in _FORCES])
    return {
        "added_mass": added.tolist(),
        "linear_drag": [-_number(plugin, tag, 0.0, source) for tag in linear],
        "quadratic_drag": [-sum(_number(plugin, tag, 0.0, source) for tag in both) for both in quadratic],
    }


def _displacement(link: Link) -> dict[str, Any]:
    """Of its boxes, cylinders and spheres. A cylinder also has the drag and added mass of one."""
    volumes = np.array([_volume(solid.kind, solid.size) for solid in link.collisions])
    if not volumes.sum():
        return {}
    centre = volumes @ np.array([solid.position for solid in link.collisions]) / volumes.sum()
    entry: dict[str, Any] = {"volume_m3": volumes.sum(), "centre_of_buoyancy_m": centre.tolist()}
    if link.collisions[0].kind == "cylinder" and volumes[0]:
        entry |= {"cylinder_added_mass": True, "cylinder_drag_coefficient": 1.1}
    return entry


def _volume(kind: str, size: Array) -> float:
    if kind == "cylinder":
        return float(math.pi * size[0] ** 2 * size[1])
    return float(size.prod() if kind == "box" else 4 / 3 * math.pi * size[0] ** 3 if kind == "sphere" else 0)
