"""Reads a vehicle's hydrodynamics and thrusters from uuv_simulator's plugins in its URDF."""

import xml.etree.ElementTree as ET
from typing import Any

import numpy as np

from auv_control._description.bodies import about_origin
from auv_control._description.parts import find_hand
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf

_ASSUMED_MPS2 = 1.0
"""A thruster that states no limit is taken to give the dry vehicle this acceleration."""
_ROUNDING = 1e-3


def read_uuv_tags(urdf: Urdf, source: str) -> tuple[dict[str, Any], list[str]]:
    """The tags in the form of a hydrodynamics file, or nothing if there are none; and what was assumed."""
    plugins = ET.fromstring(urdf.text).findall("gazebo/plugin")
    waters, propellers = (
        [each for each in plugins if f"uuv_{kind}" in each.get("filename", "")]
        for kind in ("underwater_object", "thruster")
    )
    if not waters:
        return {}, []
    density, notes = float(_numbers(waters[0], "fluid_density", (1,), source, 1028.0)[0]), list[str]()
    links = {
        _link_name(urdf, link.get("name", ""), source): _water(urdf, link, density, source, notes)
        for plugin in waters
        for link in plugin.findall("link")
    }
    assumed_n = round(_ASSUMED_MPS2 * sum(link.mass for link in urdf.links.values()), 1)
    thrusters = {}
    for plugin in propellers:
        low, high = (
            float(_numbers(plugin, tag, (1,), source, sign * assumed_n)[0])
            for tag, sign in (("thrustMin", -1), ("thrustMax", 1))
        )
        thrusters[_link_name(urdf, plugin.findtext("linkName", ""), source)] = {"thrust_n": [low, high]}
    if any(plugin.find("thrustMax") is None for plugin in propellers):
        notes.append(f"Thrusters with no <thrustMax> are taken to give {assumed_n:.0f} N; set thrust_n.")
    document: dict[str, Any] = {"hand": find_hand(urdf, thrusters), "water_density_kg_m3": density}
    if lags_s := [_numbers(each, "dynamics/timeConstant", (1,), source, 0.1)[0] for each in propellers]:
        document["thruster_lag_s"] = float(np.mean(lags_s))
    for key, entries in (("links", links), ("thrusters", thrusters)):
        document[key] = {name.lower(): entry for name, entry in entries.items()}
    return document, list(dict.fromkeys(notes))


def _link_name(urdf: Urdf, name: str, source: str) -> str:
    if name.strip() not in urdf.links:
        raise InputError(f"{source}: a plugin of uuv_simulator: {unknown('link', name.strip(), urdf.links)}")
    return name.strip()


def _numbers(
    element: ET.Element, tag: str, counts: tuple[int, ...], source: str, default: float = 0
) -> Array:
    try:
        text = element.findtext(tag)
        values = np.full(counts[0], float(default)) if text is None else np.array(text.split(), dtype=float)
    except ValueError:
        values = np.empty(0)
    if len(values) not in counts or not np.isfinite(values).all():
        raise InputError(f"{source}: <{tag}> should be {' or '.join(map(str, counts))} finite number(s)")
    return values


def _water(urdf: Urdf, element: ET.Element, density: float, source: str, notes: list[str]) -> dict[str, Any]:
    link = urdf.links[element.get("name", "").strip()]
    neutral = element.findtext("neutrally_buoyant", "").strip().lower() in ("1", "true")
    entry: dict[str, Any] = {
        "volume_m3": link.mass / density if neutral else float(_numbers(element, "volume", (1,), source)[0])
    }
    if element.find("center_of_buoyancy") is not None:
        entry["centre_of_buoyancy_m"] = _numbers(element, "center_of_buoyancy", (3,), source).tolist()
    model = element.find("hydrodynamic_model")
    if model is None:
        return entry
    if model.findtext("type", "").strip() == "fossen":
        return entry | _fossen(model, link.centre_of_mass, source)
    if any(solid.kind == "cylinder" and solid.size.min() > 0 for solid in link.collisions):
        return entry | {"cylinder_added_mass": True, "cylinder_drag_coefficient": 1.1}
    notes.append("A link with no Fossen model and no collision cylinder gets buoyancy, and no drag.")
    return entry


def _fossen(model: ET.Element, centre: Array, source: str) -> dict[str, Any]:
    """The plugin's matrices are about the link's origin, in axes forward, right and down."""
    signs = np.tile((1, -1, -1), 2)
    added = _numbers(model, "added_mass", (36,), source).reshape(6, 6) * np.outer(signs, signs)
    if np.abs(added - added.T).max() <= _ROUNDING * np.abs(added).max():
        added = (added + added.T) / 2
    entry = {"added_mass": about_origin(added, -centre).tolist()}
    for tag, key in (("linear_damping", "linear_drag"), ("quadratic_damping", "quadratic_drag")):
        values = _numbers(model, tag, (6, 36), source)
        by_axis = values if len(values) == 6 else values[::7]
        if np.count_nonzero(values) > np.count_nonzero(by_axis):
            raise InputError(
                f"{source}: <{tag}> couples two axes, and drag here is by axis; keep its diagonal"
            )
        entry[key] = (0.0 - by_axis).tolist()
    return entry
