"""The base as a URDF: the user's own, or one made from its robot file."""

import math
import tempfile
from functools import lru_cache
from pathlib import Path

from fieldbots_core import geometry
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.resources import resource
from fieldbots_core.urdf import read_urdf
from omni_control._formats import urdf
from omni_control.base import Base, Mount


def urdf_text(base: Base) -> str:
    return base.description.tree.text if base.description else _expanded(base)


@lru_cache(maxsize=8)
def _expanded(base: Base) -> str:
    # xacro reads only clean YAML, and a user's file need not be.
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder) / "robot.yaml"
        clean.write_text(yaml_text(base.document()))
        return read_urdf(resource("urdf/omni.urdf.xacro"), {"robot_file": clean}).text


def lidar_mount(base: Base) -> tuple[str, Mount, float]:
    """The lidar's frame, its place, and -1 if it hangs upside down, else 1."""
    if not base.description:
        return (
            "laser_link" if base.lidar else "base_link",
            base.lidar or Mount(x_m=0, y_m=0, direction_deg=0),
            1.0,
        )
    tree = base.description.tree
    frame = urdf.lidar_link(tree)
    return (
        frame,
        Mount(**urdf.mount(tree, frame)),
        math.copysign(1.0, geometry.to_matrix(tree.pose(frame)[1])[2, 2]),
    )
