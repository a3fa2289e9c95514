"""A wheel's size, from one of its shapes in the URDF."""

from pathlib import Path

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.meshes import read_mesh
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Solid


def measure_tyre(solid: Solid, axle: Array, folder: Path) -> tuple[float, float, Array] | None:
    """The radius, width and centre of a shape that turns about `axle`, in its own axes, if it is a wheel.

    A mesh is looked for from `folder` upwards, since the URDF's package need not be installed.
    """
    if solid.kind == "cylinder" and abs(axle[2]) > 0.97:
        return float(solid.size[0]), float(solid.size[1]), np.zeros(3)
    if solid.kind == "sphere":
        return float(solid.size[0]), float(solid.size[0]), np.zeros(3)
    corners = _corners(solid.filename, folder) if solid.kind == "mesh" else None
    if corners is None:
        return None
    corners = corners * solid.size
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    along = (corners - centre) @ axle
    radius = np.linalg.norm(corners - centre - along[:, None] * axle, axis=1).max()
    return float(radius), float(np.ptp(along)), centre


def _corners(filename: str, folder: Path) -> Array | None:
    scheme, _, name = filename.rpartition("://")
    places = [folder / name]
    if scheme == "package":
        above = (folder.resolve(), *folder.resolve().parents[:3])
        places = [root / tail for root in above for tail in (name.partition("/")[2], name)]
    try:
        return read_mesh(next(place for place in places if place.is_file())).triangles.reshape(-1, 3)
    except (StopIteration, OSError, InputError):  # The caller then asks for the size.
        return None
