"""Brings stored ROS parameter files up to date, so that ROS can then read them in its ordinary way."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_yaml, yaml_text
from fieldbots_core.plugins import controllers
from fieldbots_core.plugins.parameter_files import SECTION, SHARED_NODES, sections
from fieldbots_core.robot import Robot
from fieldbots_core.settings import parameter_models, stored_values


@contextmanager
def migrated(ros_args: Sequence[str], robot: Robot, node: str) -> Iterator[list[str]]:
    """The arguments for `node`. Each parameter file is followed by one with what it would have missed."""
    with tempfile.TemporaryDirectory() as folder:
        words: list[str] = []
        for word in ros_args:
            words.append(word)
            if words[-2:-1] == ["--params-file"] and (missed := _missed(word, robot, node)):
                file = Path(folder, f"{len(words)}.yaml")
                file.write_text(yaml_text(missed), encoding="utf-8")
                words += ["--params-file", str(file)]
        yield words


def _missed(path: str, robot: Robot, node: str) -> dict[str, Any]:
    """The sections of the robot's other and former nodes, former names, and paths from the file's folder."""
    missed: dict[str, Any] = {}
    for name, values in sections(read_yaml(path), ""):
        space, slash, last = (name or "").rpartition("/")
        if last in (*robot.node_names, *SHARED_NODES):
            target = f"{space if slash else '/**'}/{node}"
        elif last == robot.name:
            target = f"{name}/{node}"
        else:
            target = name or "/**"
        today = stored_values(values, path, *parameter_models(robot))
        if "controller" in today:
            try:
                today["controller"] = controllers.name_of(today["controller"])
            except ValueError as error:
                raise InputError(f"{path}: controller: {error}") from None
        if changed := {key: v for key, v in today.items() if target != name or values.get(key) != v}:
            missed.setdefault(target, {SECTION: {}})[SECTION] |= changed
    return missed
