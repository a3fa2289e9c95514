"""Finds the shipped launch, config and URDF files in a wheel, a checkout or a colcon install."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from fieldbots_core.errors import FieldbotsError, InputError, unknown
from fieldbots_core.files.text import existing_file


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


def library(folder: str) -> dict[str, Path]:
    """The YAML files of a shipped folder, such as `config/rover/soils`, by name."""
    return {path.stem: path for path in sorted(resource(folder).glob("*.yaml"))}


def locate(kind: str, name_or_path: str | Path, shipped: Mapping[str, Path]) -> Path:
    """One of `shipped`, named in any letter case and with `-` or spaces for `_`, or else a user's file."""
    text = str(name_or_path)
    name = text.strip().lower().replace("-", "_").replace(" ", "_")
    if name in shipped:
        return shipped[name]
    if file := existing_file(text):
        return file if text.startswith("~") else Path(text)
    if name.isidentifier() and len(text) < 100:
        raise InputError(f"{unknown(kind, text, shipped)}; or give the path of a {kind} file")
    return Path(text)
