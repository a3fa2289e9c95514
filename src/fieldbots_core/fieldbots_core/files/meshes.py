"""The one reader of meshes."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.text import read_bytes, read_text, unreadable
from fieldbots_core.geometry import Array

_MOST_TRIANGLES = 2_000_000
Colour = tuple[float, ...]
"""Red, green and blue, from 0 to 1."""


class Mesh(NamedTuple):
    """N x 3 x 3 corners in the file's own axes, in m, and whether the file takes y to be up."""

    triangles: Array
    y_is_up: bool


def read_mesh(path: str | Path) -> Mesh:
    """Read a mesh in the format that its suffix names."""
    kind = Path(path).suffix.lower()[1:]
    content = _content(path, kind)
    triangles = np.concatenate([part for part, _ in _parts(path, kind, content, coloured=False)])
    declares_y = re.search(rb"<up_axis>\s*Y_UP", content[:8192]) is not None
    return Mesh(triangles, kind in ("glb", "gltf") or declares_y)


def read_coloured(path: str | Path) -> dict[Colour | None, Array]:
    """The triangles of each plain colour that the file gives, and under None those without one."""
    kind = Path(path).suffix.lower()[1:]
    groups: dict[Colour | None, list[Array]] = {}
    for part, colour in _parts(path, kind, _content(path, kind), coloured=kind in ("dae", "glb", "gltf")):
        groups.setdefault(colour, []).append(part)
    return {colour: np.concatenate(parts) for colour, parts in groups.items()}


def _parts(path: str | Path, kind: str, content: bytes, coloured: bool) -> list[tuple[Array, Colour | None]]:
    import trimesh

    try:
        beside = trimesh.resolvers.FilePathResolver(str(path)) if kind == "gltf" else None
        scene = trimesh.load_scene(io.BytesIO(content), kind, beside, skip_materials=not coloured)
        placed = (scene.geometry[scene.graph[node][1]] for node in scene.graph.nodes_geometry)
        _check_count(path, sum(len(getattr(part, "faces", ())) for part in placed))
        if scene.units not in (None, "meters"):
            scene = scene.convert_units("meters")
        meshes = [part for part in scene.dump() if isinstance(part, trimesh.Trimesh) and len(part.faces)]
        parts = [(np.array(mesh.triangles, dtype=float), _colour(mesh)) for mesh in meshes]
    except InputError:
        raise
    except Exception as error:  # The decoders raise whatever their parsing ran into.
        raise unreadable(path, error) from None
    if not parts or not all(np.isfinite(triangles).all() for triangles, _ in parts):
        raise InputError(f"{path}: the mesh has no triangles, or corners that are not finite")
    return parts


def _colour(mesh: Any) -> Colour | None:
    levels = getattr(getattr(mesh.visual, "material", None), "baseColorFactor", None)
    return None if levels is None else tuple(round(level / 255, 3) for level in levels[:3].tolist())


def _content(path: str | Path, kind: str) -> bytes:
    """Binary and XML as they are, and text as plain ASCII, which is all that trimesh reads reliably."""
    content = read_bytes(path)
    if kind == "stl" and len(content) == 84 + 50 * (count := int.from_bytes(content[80:84], "little")):
        _check_count(path, count)
        return content
    stated = re.findall(rb"(?:element face |OFF\s+\d+ )(\d+)", content[:4096])
    stated += re.findall(rb"<(?:triangles|polylist)[^>]* count=.(\d+)", content)
    _check_count(path, max(sum(map(int, stated)), content.count(b"endfacet"), content.count(b"\nf ")))
    if kind in ("glb", "gltf", "dae") or (kind == "ply" and b"format binary" in content[:1024]):
        return content.lstrip()
    return read_text(path).replace("\xa0", " ").encode("ascii", "replace")


def _check_count(path: str | Path, triangles: int) -> None:
    if triangles > _MOST_TRIANGLES:
        raise InputError(f"{path}: more than the limit of {_MOST_TRIANGLES} triangles; decimate the mesh")
