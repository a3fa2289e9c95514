"""Finds a base's wheels and sensors in a URDF, by geometry."""

import math
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.description import survey
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Joint, Urdf

_LEVEL = 0.1
"""The sine within which an axle counts as horizontal, and two axles as parallel."""
_ASSUMED_TOP_MPS = 1.2


class _Found(NamedTuple):
    """A wheel in the root link. `roller_deg` is None unless its rollers are modelled."""

    joint: Joint
    centre: Array
    radius: float
    direction: float
    roller_deg: float | None
    guessed_radius: bool


def imu_link(urdf: Urdf) -> str:
    return survey.sensor_link(urdf, "imu|gyro")


def lidar_link(urdf: Urdf) -> str:
    return survey.sensor_link(urdf, "laser|scan") or survey.sensor_link(urdf, "(rp)?lidar") or urdf.root


def mount(urdf: Urdf, link: str) -> dict[str, float]:
    position, orientation = urdf.pose(link)
    return _place(position, geometry.to_rpy(orientation)[2])


def _place(position: Array, direction: float) -> dict[str, float]:
    values = (position[0], position[1], math.degrees(direction))
    return {
        key: round(float(v), 7) + 0.0 for key, v in zip(("x_m", "y_m", "direction_deg"), values, strict=True)
    }


def robot_document(urdf: Urdf, path: Path) -> tuple[dict[str, Any], list[str]]:
    """The content of a robot file, and notes on what had to be assumed."""
    wheels, notes = _wheels(urdf, path), list[str]()
    driven = _driven(urdf, wheels)
    rollers = _rollers(driven, path, notes)
    if guessed := [wheel.joint.name for wheel in wheels if wheel.guessed_radius]:
        notes.append(f"No shape could be read for {', '.join(guessed)}; the radius is the axle's height.")
    top = min(wheel.joint.velocity for wheel in driven)
    if not 0.1 <= top <= 500:
        top = round(_ASSUMED_TOP_MPS / driven[0].radius, 1)
        notes.append(f"The wheels have no usable velocity limit; {top:g} rad/s is assumed.")
    reach = np.abs(
        np.vstack([points for _, points in survey.shapes(urdf, urdf.links)] + [w.centre for w in wheels])
    )
    document: dict[str, Any] = {
        "length_m": round(2 * float(reach[:, 0].max()), 3),
        "width_m": round(2 * float(reach[:, 1].max()), 3),
        "max_wheel_speed_radps": top,
        "gyro": bool(imu_link(urdf)),
        "wheels": [],
        "measuring_wheels": [],
    }
    for wheel in wheels:
        name = wheel.joint.name
        entry = {
            "name": name,
            **_place(wheel.centre, wheel.direction),
            "diameter_m": round(2 * wheel.radius, 7),
        }
        document["wheels" if name in rollers else "measuring_wheels"].append(
            entry | {"roller_deg": rollers.get(name, 0.0)}
        )
    if {"range_front_link", "range_rear_link"} <= set(urdf.links):
        document |= {key: mount(urdf, f"{key}_link") for key in ("range_front", "range_rear")}
    if unpowered := [wheel["name"] for wheel in document["measuring_wheels"]]:
        notes.append(f"{', '.join(unpowered)} are taken for unpowered measuring wheels.")
    if not document["gyro"]:
        notes.append("No link is named like an IMU, so no gyro is read.")
    return document, notes


def _wheels(urdf: Urdf, path: Path) -> list[_Found]:
    """Joints that spin about a level axle, are not steered as a caster is, and reach the floor."""
    found, shapeless = [], []
    for joint in urdf.joints.values():
        if not survey.spins(joint) or joint.mimic or any(map(survey.spins, urdf.chain(joint.parent))):
            continue
        if abs((axle := survey.axis(urdf, joint))[2]) > _LEVEL:
            continue
        origin, tyre = urdf.pose(joint.child)[0], survey.measure_tyre(urdf, joint)
        radius, _, centre = tyre or (float(origin[2]), 0.0, origin)
        if radius <= 0:
            shapeless.append(joint.name)
            continue
        roller = _roller(urdf, survey.carried(urdf, joint), centre, axle)
        found.append(_Found(joint, centre, radius, math.atan2(-axle[0], axle[1]), roller, tyre is None))
    floor = min((wheel.centre[2] - wheel.radius for wheel in found), default=0.0)
    wheels = [wheel for wheel in found if wheel.centre[2] - wheel.radius < floor + 0.3 * wheel.radius]
    if len(wheels) < 3:
        names = ", ".join(wheel.joint.name for wheel in wheels) or "none"
        remedy = f"; give {shapeless[0]} a cylinder, or a mesh that can be found" if shapeless else ""
        raise InputError(
            f"{path}: an omni base needs at least 3 continuous joints with level axles and wheels "
            f"(found: {names}){remedy}"
        )
    return wheels


def _roller(urdf: Urdf, links: list[str], centre: Array, axle: Array) -> float | None:
    """The angle from the rolling direction to a modelled roller's axis, once that has come to the floor."""
    for joint in (urdf.above[link] for link in links):
        rolling = np.cross(urdf.pose(joint.child)[0] - centre, axle)
        if survey.spins(joint) and (size := np.linalg.norm(rolling)) > 1e-3:
            axis = survey.axis(urdf, joint)
            return round(
                math.degrees(math.remainder(math.atan2(axis @ axle, axis @ rolling / size), math.pi)), 1
            )
    return None


def _driven(urdf: Urdf, wheels: list[_Found]) -> list[_Found]:
    """Those that ros2_control commands or, failing that, those of the largest size."""
    commanded = ET.fromstring(urdf.text).findall("ros2_control/joint[command_interface]")
    names = {joint.get("name") for joint in commanded}
    largest = max(wheel.radius for wheel in wheels)
    return [w for w in wheels if w.joint.name in names] or [w for w in wheels if w.radius > 0.85 * largest]


def _rollers(wheels: list[_Found], path: Path, notes: list[str]) -> dict[str, float]:
    if all(wheel.roller_deg is not None for wheel in wheels):
        return {wheel.joint.name: wheel.roller_deg or 0.0 for wheel in wheels}
    if any(abs(math.sin(wheel.direction - wheels[0].direction)) > _LEVEL for wheel in wheels):
        notes.append("The axles are not parallel, so the wheels are taken for omni wheels.")
        return {wheel.joint.name: 0.0 for wheel in wheels}
    places = np.array([complex(*wheel.centre[:2]) for wheel in wheels])
    places = (places - places.mean()) * np.exp(-1j * wheels[0].direction)
    corners = places.real * places.imag
    if np.abs(corners).min() <= 0.01 * np.abs(corners).max():
        raise InputError(f"{path}: the wheels suggest no pattern of rollers; write a robot file")
    notes.append(
        "A URDF does not say how rollers slant. The usual mecanum pattern is assumed: 45 degrees, in an "
        "X when seen from above."
    )
    return {w.joint.name: math.copysign(45.0, -corner) for w, corner in zip(wheels, corners, strict=True)}
