"""A vehicle at the mass that the user gives."""

import dataclasses

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Link
from rover_control._description.parts import Vehicle

_WHEELS_SHARE = 0.15
"""Of the mass of a rover whose URDF has none. The rest is a block above the middle of its wheels."""


def weighed(vehicle: Vehicle, mass_kg: float) -> Vehicle:
    """The vehicle with its links' masses scaled to this total, or as it is for zero."""
    links, own_kg = vehicle.urdf.links, vehicle.mass_kg
    if not own_kg > 0 and not mass_kg:
        raise InputError(f"{vehicle.source}: no link has a mass; set mass_kg, or give each an <inertial>")
    if own_kg > 0:
        scale = (mass_kg or own_kg) / own_kg
        links = {
            name: dataclasses.replace(link, mass=scale * link.mass, inertia=scale * link.inertia)
            for name, link in links.items()
        }
    else:
        links = links | _assumed(vehicle, mass_kg)
    return dataclasses.replace(vehicle, urdf=dataclasses.replace(vehicle.urdf, links=links))


def _assumed(vehicle: Vehicle, mass_kg: float) -> dict[str, Link]:
    def solid(name: str, mass: float, centre: Array, gyration_m: float) -> Link:
        inertia = mass * gyration_m**2 * np.eye(3)
        return dataclasses.replace(
            vehicle.urdf.links[name], mass=mass, centre_of_mass=centre, inertia=inertia
        )

    wheels, root = vehicle.wheels, vehicle.urdf.root
    each_kg = _WHEELS_SHARE * mass_kg / len(wheels)
    links = {wheel.link: solid(wheel.link, each_kg, wheel.centre, 0.7 * wheel.radius) for wheel in wheels}
    places = np.array([wheel.position for wheel in wheels])
    size = float(np.ptp(places[:, :2], axis=0).min())
    centre = places.mean(axis=0) + np.array((0.0, 0.0, size / 3))
    return links | {root: solid(root, (1 - _WHEELS_SHARE) * mass_kg, centre, size / 3)}
