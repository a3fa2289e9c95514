"""The URDF of a base that has none of its own."""

import tempfile
from functools import lru_cache
from pathlib import Path

from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.resources import resource
from fieldbots_core.urdf import read_urdf
from omni_control.base import Base


def generated_urdf(base: Base) -> str:
    return _expanded(yaml_text(base.document()))


@lru_cache(maxsize=8)
def _expanded(robot_file: str) -> str:
    # xacro reads only clean YAML, and a user's file need not be.
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder) / "robot.yaml"
        clean.write_text(robot_file)
        return read_urdf(resource("urdf/omni.urdf.xacro"), {"robot_file": clean}).text
