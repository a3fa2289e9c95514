"""Small pieces of SDFormat, the XML in which Gazebo's worlds are written."""

import hashlib
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.urdf import Solid

_GREY = (0.6, 0.6, 0.6, 1.0)


def add(parent: ET.Element, tag: str, content: Any = None, **attributes: str) -> ET.Element:
    """A child element. `content` is text, numbers, or a mapping from its children's tags to their content."""
    element = ET.SubElement(parent, tag, attributes)
    if isinstance(content, Mapping):
        for child, value in content.items():
            add(element, child, value)
    elif isinstance(content, str):
        element.text = content
    elif isinstance(content, bool):
        element.text = str(content).lower()
    elif content is not None:
        element.text = " ".join(f"{number:.15g}" for number in np.ravel(content))
    return element


def pose(position: Numbers, orientation: Array | None = None) -> Array:
    """x, y, z, roll, pitch and yaw. Unlike `geometry.to_rpy`, it is exact for a link that points down."""
    matrix = np.eye(3) if orientation is None else geometry.to_matrix(orientation)
    yaw = np.arctan2(matrix[1, 0], matrix[0, 0])
    rest = geometry.to_matrix(geometry.from_rpy(0.0, 0.0, -yaw)) @ matrix
    angles = np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0]), yaw
    return np.array((*position, *angles)).round(14) + 0.0


def plugin(parent: ET.Element, system: str, settings: Mapping[str, Any] | None = None) -> ET.Element:
    """One of Gazebo's own systems, by the name of its class."""
    words = "".join(f"-{letter.lower()}" if letter.isupper() else letter for letter in system)
    library = f"gz-sim{words.replace('force-torque', 'forcetorque')}-system"
    return add(parent, "plugin", settings, filename=library, name=f"gz::sim::systems::{system}")


def solid(
    kind: str, size: Numbers, position: Numbers = (0, 0, 0), rpy: Numbers = (0, 0, 0), color: Numbers = _GREY
) -> Solid:
    """A shape, sized as in a URDF. The size of a `plane` is that of the patch that is drawn."""
    return Solid(
        kind, np.array(size, float), np.array(position, float), geometry.from_rpy(*rpy), np.array(color)
    )


def stl(triangles: Array) -> tuple[str, bytes]:
    """The name and content of a mesh file, from corners, three to a triangle."""
    corners = triangles.reshape(-1, 3, 3)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    facets = np.zeros(
        np.count_nonzero(areas), [("normal", "<3f4"), ("corners", "<(3,3)f4"), ("spare", "<u2")]
    )
    facets["normal"], facets["corners"] = normals[areas > 0] / areas[areas > 0, None], corners[areas > 0]
    content = bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes()
    return f"meshes/{hashlib.sha256(content).hexdigest()[:12]}.stl", content


def visual(link: ET.Element, shape: Solid) -> ET.Element:
    """What people and Gazebo's lidars see."""
    element = _shape(link, "visual", shape)
    color = _GREY if shape.color is None else shape.color
    add(element, "material", {"ambient": color, "diffuse": color})
    return element


def collision(
    link: ET.Element, shape: Solid, friction: float | Mapping[str, Any] | None = None
) -> ET.Element:
    """`friction` is a coefficient, or the children of <ode>. A contact takes the lower of its two sides'."""
    element = _shape(link, "collision", shape)
    if friction is not None:
        ode = friction if isinstance(friction, Mapping) else {"mu": friction, "mu2": friction}
        add(element, "surface", {"friction": {"ode": ode}})
    return element


def _shape(link: ET.Element, tag: str, shape: Solid) -> ET.Element:
    sizes = {
        "box": {"size": shape.size},
        "plane": {"normal": (0, 0, 1), "size": shape.size},
        "mesh": {"uri": shape.filename, "scale": shape.size},
    }.get(shape.kind, dict(zip(("radius", "length"), shape.size, strict=False)))
    content = {"pose": pose(shape.position, shape.orientation), "geometry": {shape.kind: sizes}}
    return add(link, tag, content, name=f"{tag}_{len(link.findall(tag))}")
