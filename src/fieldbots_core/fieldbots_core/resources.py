"""Finds the shipped launch, config and URDF files in a wheel, a checkout or a colcon install."""

import os
from functools import cache
from pathlib import Path

from fieldbots_core.errors import FieldbotsError


@cache
def _share() -> Path:
    package = Path(__file__).resolve().parent
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    installs = (Path(prefix) / "share" / "fieldbots_bringup" for prefix in prefixes)
    for folder in (package / "share", package.parent.parent.parent, *installs):
        if (folder / "urdf").is_dir() and (folder / "config").is_dir():
            return folder
    raise FieldbotsError("cannot find the config and urdf folders; build and source fieldbots_bringup")


def resource(relative: str) -> Path:
    """The path of a shipped file, such as `urdf/kenaf.urdf.xacro`."""
    return _share() / relative
