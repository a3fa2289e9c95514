"""The one reader of meshes."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.text import read_bytes, read_text, unreadable
from fieldbots_core.geometry import Array


class Mesh(NamedTuple):
    """N x 3 x 3 corners in the file's own axes, in m, and whether the file takes y to be up."""

    triangles: Array
    y_is_up: bool


def read_mesh(path: str | Path) -> Mesh:
    """Read a mesh in the format that its suffix names."""
    import trimesh

    kind = Path(path).suffix.lower()[1:]
    content = _content(path, kind)
    try:
        beside = trimesh.resolvers.FilePathResolver(str(path)) if kind == "gltf" else None
        scene = trimesh.load_scene(io.BytesIO(content), file_type=kind, resolver=beside, skip_materials=True)
        if scene.units not in (None, "meters"):
            scene = scene.convert_units("meters")
        triangles = np.array(scene.to_mesh().triangles, dtype=float)
    except Exception as error:  # The decoders raise whatever their parsing ran into.
        raise unreadable(path, error) from None
    if not len(triangles) or not np.isfinite(triangles).all():
        raise InputError(f"{path}: the mesh has no triangles, or corners that are not finite")
    declares_y = re.search(rb"<up_axis>\s*Y_UP", content[:8192]) is not None
    return Mesh(triangles, kind in ("glb", "gltf") or declares_y)


def _content(path: str | Path, kind: str) -> bytes:
    """A binary mesh as it is, and a text one as plain ASCII, which is all that trimesh reads reliably."""
    content = read_bytes(path)
    binary_stl = kind == "stl" and len(content) == 84 + 50 * int.from_bytes(content[80:84], "little")
    if kind in ("glb", "gltf") or binary_stl or (kind == "ply" and b"format binary" in content[:1024]):
        return content
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", read_text(path))
    return text.replace("\xa0", " ").encode("ascii", "xmlcharrefreplace")
