"""Finds the ROS packages and the meshes that a robot's description names, installed or not."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from fieldbots_core.files.text import existing_file

_LEVELS = 5
"""How many folders above a description are searched in depth: enough to reach a workspace's `src`."""


def find_package(name: str, near: Path | None) -> Path | None:
    """An installed package's share folder, or else its source above or beside the folder `near`."""
    return next((folder for folder in _candidates(name, near) if os.path.isdir(folder)), None)  # noqa: PTH112


def _candidates(name: str, near: Path | None) -> Iterator[Path]:
    for prefix in _paths("AMENT_PREFIX_PATH"):
        yield prefix / "share" / name
    above = [near.absolute(), *near.absolute().parents] if near else []
    # A clone or a download is often named otherwise than the package in it.
    yield from (folder for folder in above if _declared_name(folder) == name)
    yield from (folder / name for folder in above + _paths("ROS_PACKAGE_PATH"))
    for folder in above[:_LEVELS]:
        if len(folder.parts) > 2:
            yield from (m.parent for m in sorted(folder.glob(f"*/{glob.escape(name)}/package.xml")))
            yield from (m.parent for m in folder.glob("*/package.xml") if _declared_name(m.parent) == name)


def _paths(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _declared_name(folder: Path) -> str:
    try:
        found = re.search(rb"<name>\s*([\w-]+)\s*</name>", (folder / "package.xml").read_bytes())
    except OSError:
        return ""
    return found[1].decode() if found else ""


def find_file(address: str, near: Path | None) -> Path | None:
    """The file that a `package://`, `model://`, `file://` or plain path means, seen from `near`."""
    scheme, _, name = address.strip().replace("\\", "/").rpartition("://")
    folders = [near or Path()]
    if scheme in ("package", "model"):
        package, _, name = name.partition("/")
        found = find_package(package, near) if package else None
        # A description that was copied out of its package usually keeps its meshes close by.
        folders = [found] if found else []
        folders += [near.absolute(), *near.absolute().parents[:3]] if near else []
    elif scheme not in ("", "file"):
        return None
    files = (existing_file(spelling, folder) for folder in folders for spelling in (name, unquote(name)))
    return next(filter(None, files), None)
