"""A URDF as the page draws it."""

import base64
import logging
from typing import Any

import numpy as np

from fieldbots_core.description.survey import cameras
from fieldbots_core.errors import InputError
from fieldbots_core.files.meshes import read_coloured
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Solid, Urdf

_MOST_TRIANGLES = 200_000
"""Of a whole robot. A browser without a graphics card still draws this many a few times a second."""
_GREY = [0.7, 0.72, 0.75, 1.0]
Meshes = dict[str, list[dict[str, Any]]]
"""By file, its parts: packed triangles, and their colour if the file gives one."""


def pose_list(position: Array, orientation: Array) -> list[float]:
    return [round(value, 5) for value in (*position.tolist(), *orientation.tolist())]


def packed(points: Array) -> str:
    return base64.b64encode(points.astype("<f4").tobytes()).decode()


def mesh_solids(urdf: Urdf) -> list[Solid]:
    return [solid for link in urdf.links.values() for solid in link.visuals if solid.kind == "mesh"]


def load_meshes(urdf: Urdf) -> Meshes:
    """Each mesh that can be read, thinned if the robot has too many triangles."""
    solids = mesh_solids(urdf)
    meshes, faults = {}, []
    for name, solid in {solid.filename: solid for solid in solids}.items():
        try:
            if file := urdf.mesh_file(solid):
                meshes[name] = read_coloured(file)
            else:
                faults.append(f"cannot find {name}")
        except InputError as error:
            faults.append(str(error))
    if faults:
        logging.getLogger("fieldbots").warning("%d meshes are not drawn: %s", len(faults), faults[0])
    count = sum(len(part) for solid in solids for part in meshes.get(solid.filename, {}).values())
    share = _MOST_TRIANGLES / max(1, count)
    return {
        name: [
            {
                "color": colour and [*colour, 1.0],
                "points": packed(thinned(part, max(200, int(share * len(part))))),
            }
            for colour, part in parts.items()
        ]
        for name, parts in meshes.items()
    }


def thinned(triangles: Array, most: int) -> Array:
    """Vertex clustering: the corners in each cell of a grid become one, on ever coarser grids."""
    corners = triangles.reshape(-1, 3)
    low, extent = corners.min(axis=0), np.ptp(corners, axis=0).max() or 1.0
    cells = 256.0
    while len(triangles) > most:
        places = np.rint((corners - low) * (cells / extent)).astype(np.int64) @ (1, 512, 512**2)
        _, cluster, counts = np.unique(places, return_inverse=True, return_counts=True)
        centres = np.column_stack([np.bincount(cluster, axis) for axis in corners.T]) / counts[:, None]
        faces = cluster.reshape(-1, 3)
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        triangles = centres[faces[np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1]]]
        cells *= min(0.85, (most / max(1, len(triangles))) ** 0.5)
    return triangles


def model(urdf: Urdf, meshes: Meshes) -> dict[str, Any]:
    """A link whose visuals are all missing from `meshes` is drawn by its collision shapes."""

    def drawn(solids: tuple[Solid, ...]) -> list[dict[str, Any]]:
        return [
            {
                "kind": solid.kind,
                "size": solid.size.tolist(),
                "pose": pose_list(solid.position, solid.orientation),
                "color": _GREY if solid.color is None else solid.color.tolist(),
                "mesh": solid.filename,
            }
            for solid in solids
            if solid.kind in ("box", "cylinder", "sphere") or solid.filename in meshes
        ]

    links = [
        {
            "name": name,
            "solids": drawn(link.visuals) or (drawn(link.collisions) if link.visuals else []),
            "meshed": any(solid.kind == "mesh" for solid in link.visuals),
        }
        for name, link in urdf.links.items()
    ]
    joints = [
        {
            "name": joint.name,
            "kind": joint.kind,
            "parent": joint.parent,
            "child": joint.child,
            "pose": pose_list(joint.position, joint.orientation),
            "axis": joint.axis.tolist(),
        }
        for joint in urdf.joints.values()
    ]
    return {"root": urdf.root, "links": links, "joints": joints, "meshes": meshes, "cameras": cameras(urdf)}
