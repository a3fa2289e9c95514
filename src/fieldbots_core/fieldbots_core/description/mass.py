"""The mass of a URDF's links, taken together."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf


class Mass(NamedTuple):
    """`inertia` is about `centre`, in kg m^2."""

    kg: float
    centre: Array
    inertia: Array

    def times(self, factor: float) -> "Mass":
        return Mass(self.kg * factor, self.centre, self.inertia * factor)

    def joined(self, other: "Mass") -> "Mass":
        kg = self.kg + other.kg
        centre = (self.kg * self.centre + other.kg * other.centre) / (kg or 1.0)
        inertia = np.zeros((3, 3))
        for part in (self, other):
            arm = part.centre - centre
            inertia += part.inertia + part.kg * (arm @ arm * np.eye(3) - np.outer(arm, arm))
        return Mass(kg, centre, inertia)


NO_MASS = Mass(0.0, np.zeros(3), np.zeros((3, 3)))


def lumped(urdf: Urdf, links: Iterable[str], joints: Mapping[str, float] | None = None) -> Mass:
    """In the root link, with the `joints` at these positions and the others at zero."""
    total = NO_MASS
    for link in (urdf.links[name] for name in links if urdf.links[name].mass):
        position, orientation = urdf.pose(link.name, joints)
        axes = geometry.to_matrix(orientation)
        centre = position + axes @ link.centre_of_mass
        total = total.joined(Mass(link.mass, centre, axes @ link.inertia @ axes.T))
    return total
