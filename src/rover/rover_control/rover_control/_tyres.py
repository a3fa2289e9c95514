"""A wheel's size, from one of its shapes in the URDF."""

import io
from pathlib import Path

import numpy as np

from fieldbots_core.files.text import read_bytes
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
    import trimesh

    scheme, _, name = filename.rpartition("://")
    places = [folder / name]
    if scheme == "package":
        above = (folder.resolve(), *folder.resolve().parents[:3])
        places = [root / tail for root in above for tail in (name.partition("/")[2], name)]
    try:
        path = next(place for place in places if place.is_file())
        content = io.BytesIO(read_bytes(path))
        scene = trimesh.load_scene(content, file_type=path.suffix.lower()[1:], skip_materials=True)
        if scene.units not in (None, "meters"):
            scene = scene.convert_units("meters")
        corners = np.array(scene.to_mesh().vertices, dtype=float)
    except Exception:  # The decoders raise whatever they ran into; the caller then asks for the size.
        return None
    return corners if len(corners) and np.isfinite(corners).all() else None
