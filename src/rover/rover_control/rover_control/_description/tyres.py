"""A wheel's size, from its shapes in the URDF."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Solid, Urdf

_TREAD_SHARE = 0.85
"""Shapes with this share of the largest radius sink into loose soil too, and so add to the width."""


class Tyre(NamedTuple):
    """`centre` is in the root link."""

    radius: float
    width: float
    centre: Array


def measure_tyre(urdf: Urdf, links: Iterable[str], axle: Array) -> Tyre | None:
    """From the round shapes of the links that turn about `axle`: collision shapes, or else visual ones."""
    for kind in ("collisions", "visuals"):
        shapes = (
            _round(urdf, link, solid, axle) for link in links for solid in getattr(urdf.links[link], kind)
        )
        if found := [shape for shape in shapes if shape]:
            largest = max(found, key=lambda shape: shape.radius)
            tread = [shape for shape in found if shape.radius >= _TREAD_SHARE * largest.radius]
            edges = [
                (s.centre - largest.centre) @ axle + side * s.width for s in tread for side in (-0.5, 0.5)
            ]
            low, high = float(min(edges)), float(max(edges))
            return Tyre(largest.radius, high - low, largest.centre + axle * (low + high) / 2)
    return None


def _round(urdf: Urdf, link: str, solid: Solid, axle: Array) -> Tyre | None:
    origin, turn = urdf.pose(link)
    axes = geometry.to_matrix(geometry.multiply(turn, solid.orientation))
    origin = origin + geometry.to_matrix(turn) @ solid.position
    if solid.kind == "cylinder" and abs(axle @ axes[:, 2]) > 0.97:
        return Tyre(float(solid.size[0]), float(solid.size[1]), origin)
    if solid.kind == "sphere":
        return Tyre(float(solid.size[0]), float(solid.size[0]), origin)
    if solid.kind != "mesh":
        return None
    try:
        corners = urdf.mesh_triangles(solid).reshape(-1, 3) @ axes.T
    except (OSError, InputError):  # The caller then asks for the size.
        return None
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    along = (corners - centre) @ axle
    radius = np.linalg.norm(corners - centre - along[:, None] * axle, axis=1).max()
    return Tyre(float(radius), float(np.ptp(along)), origin + centre)
