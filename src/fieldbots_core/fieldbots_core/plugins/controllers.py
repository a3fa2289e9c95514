"""A user's controller, which the parameter `controller` names as `module:Class`."""

import importlib
import os
import re
import sys
from functools import reduce
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from fieldbots_core import provenance
from fieldbots_core.errors import InputError

_NAME = re.compile(r"\w+(\.\w+)*:[\w.<>]+")
_given: dict[str, type] = {}
"""Classes that a program has handed over. A script's or a notebook's cannot be imported by name."""


class Stored(str):
    """A value that was read from a file in `folder`."""

    folder: Path


def is_own(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


def name_of(value: Any) -> Any:
    """The text that stands for a class, or for a stored name that is safe to import."""
    if isinstance(value, type):
        _given[name := f"{value.__module__}:{value.__qualname__}"] = value
        return name
    if isinstance(value, Stored) and is_own(value) and value not in _given:
        parts = value.partition(":")[0].split(".")
        if not _is_installed(parts[0]) and Path.cwd().joinpath(*parts).is_relative_to(value.folder.resolve()):
            raise ValueError(
                "code is never imported from a stored file's own folder; if you trust it, put it on "
                "PYTHONPATH or name it with --set"
            )
    return str(value).strip() if isinstance(value, str) else value


def load(name: str) -> Any:
    """The class. Its module is looked for on Python's path, and then in the working directory."""
    module, _, inner = name.partition(":")
    if name in _given:
        found: Any = _given[name]
    else:
        if not _is_installed(module.partition(".")[0]) and str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        try:
            found = reduce(getattr, inner.split("."), importlib.import_module(module))
        except (ImportError, AttributeError, SyntaxError) as error:
            raise InputError(f"controller = {name!r}: {error}") from None
    if file := getattr(sys.modules.get(module), "__file__", None):
        provenance.reading(file)
    return found


def _is_installed(package: str) -> bool:
    """The working directory does not count, unless PYTHONPATH names it."""
    chosen = [entry for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry]
    elsewhere = [entry for entry in sys.path if Path(entry).resolve() != Path.cwd()]
    if PathFinder.find_spec(package, chosen + elsewhere):
        return True
    finders = (finder for finder in sys.meta_path if finder is not PathFinder)
    return any(finder.find_spec(package, None) for finder in finders)
