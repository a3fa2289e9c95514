"""The shapes and masses of a URDF's links, in its root link with every joint at zero."""

import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Solid, Urdf
from kenaf_control.model import NO_MASS, Mass

_AROUND = np.radians(np.arange(0.0, 360.0, 2.5))
_CIRCLE = np.column_stack((np.cos(_AROUND), np.sin(_AROUND)))
_LEAST_ELONGATION = 1.5
"""A flipper reaches at least this many times as far from its axis one way as it does across."""


def link_mass(urdf: Urdf, links: Iterable[str]) -> Mass:
    parts = []
    for name in links:
        link, (position, orientation) = urdf.links[name], urdf.pose(name)
        axes = geometry.to_matrix(orientation)
        parts.append(Mass(link.mass, position + axes @ link.centre_of_mass, axes @ link.inertia @ axes.T))
    return functools.reduce(Mass.joined, parts, NO_MASS)


def link_solids(urdf: Urdf, links: Iterable[str]) -> list[Array]:
    """Points on each collision shape, N x 3. In a URDF that has none at all, on each visual one."""
    any_collision = any(link.collisions for link in urdf.links.values())
    solids = []
    for name in links:
        link, (position, orientation) = urdf.links[name], urdf.pose(name)
        for solid in link.collisions if any_collision else link.visuals:
            points = _points(urdf, solid) @ geometry.to_matrix(solid.orientation).T + solid.position
            solids.append(points @ geometry.to_matrix(orientation).T + position)
    return solids


def belt_outline(points: Array) -> tuple[float, float, float, float] | None:
    """The belt that fits `points` (x, z from its pivot), or None if they are round.

    Returns the direction of its tip, the radii of its pivot and tip wheels, and the distance between them.
    """
    reach = (points @ _CIRCLE.T).max(axis=0)
    # The Steiner point of a belt lies on its centre line, wherever its outline has corners.
    x, z = reach @ _CIRCLE
    direction = math.atan2(z, x)
    turned = _AROUND + direction
    reach = (points @ np.array((np.cos(turned), np.sin(turned)))).max(axis=0)
    length, cos = float(reach[0]), _CIRCLE[:, 0]
    ahead, across = (cos < 0.71) & (cos > -0.01), np.abs(cos) < 0.01
    if length < _LEAST_ELONGATION * reach[across].mean():
        return None
    # Each wheel is the largest disc that fits into its end.
    tip_radius = float(((reach - length * cos)[ahead] / (1 - cos[ahead])).min())
    pivot_radius = float(reach[cos < 0.01].min())
    if pivot_radius < tip_radius / 3:  # The shape begins at the pivot.
        pivot_radius = tip_radius
    spacing = length - tip_radius
    return (direction, pivot_radius, tip_radius, spacing) if 0 < tip_radius < spacing + pivot_radius else None


def _points(urdf: Urdf, solid: Solid) -> Array:
    if solid.kind == "box":
        return np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * solid.size
    if solid.kind == "mesh":
        return urdf.mesh_triangles(solid).reshape(-1, 3)
    ring = np.column_stack((solid.size[0] * _CIRCLE, np.zeros(len(_CIRCLE))))
    if solid.kind == "sphere":
        return np.concatenate([np.roll(ring, shift, axis=1) for shift in range(3)])
    return np.concatenate([ring + np.array((0, 0, end * solid.size[1] / 2)) for end in (-1, 1)])
