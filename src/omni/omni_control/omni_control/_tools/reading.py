"""Finds and reads the runs that a command is given."""

from argparse import Namespace
from pathlib import Path

from fieldbots_core.errors import InputError
from omni_control._calibration import recordings
from omni_control.base import Base
from omni_control.logs import Log, read_log

_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd")


def _is_bag(path: Path) -> bool:
    files = [*path.iterdir(), *path.glob("bag/*")] if path.is_dir() else [path]
    return any(file.suffix.lower() in _BAG_SUFFIXES or file.name == "metadata.yaml" for file in files)


def runs_in(path: str) -> list[str]:
    """A log or a bag itself, or those in a folder."""
    if not Path(path).is_dir() or _is_bag(Path(path)):
        return [path]
    inside = sorted(Path(path).rglob("*"))
    files = [file for file in inside if file.suffix.lower() == ".csv"]
    files = files or [file.parent for file in inside if file.name == "metadata.yaml"]
    if not files:
        raise InputError(f"{path}: no .csv logs or bags in this folder")
    return list(map(str, files))


def read_run(path: str, base: Base, arguments: Namespace) -> Log:
    if not (arguments.pose_topic or _is_bag(Path(path))):
        return read_log(path, base)
    return recordings.read_log(path, base, arguments)
