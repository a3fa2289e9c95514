"""The installed robots, from their entry points. A robot's packages are imported only when asked for.

A package registers `NAME = package.robot:ROBOT` in `fieldbots.robots`, and
`NAME = package.simulator:SIMULATOR` in `fieldbots.simulators`. The modules `tools`, `reproduce` and `bench`
are looked for beside those two.
"""

import ast
import importlib
import importlib.util
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from fieldbots_core.errors import FieldbotsError, unknown

_GROUPS = {"control": "fieldbots.robots", "sim": "fieldbots.simulators"}
_LISTED_FIRST = ("kenaf", "rover", "omni", "auv", "ets7")


def _discover() -> dict[str, dict[str, EntryPoint]]:
    """Of two installs with one name, the first on Python's path counts, as it does for imports."""
    installed = entry_points()
    return {
        side: {entry.name.lower(): entry for entry in reversed(installed.select(group=group))}
        for side, group in _GROUPS.items()
    }


def _title(entry: EntryPoint) -> str:
    """The first line of the package's docstring, read without running it, so that --help stays quick."""
    with suppress(ImportError, OSError, SyntaxError, ValueError):
        spec = importlib.util.find_spec(entry.module.partition(".")[0])
        if spec and spec.origin and (text := ast.get_docstring(ast.parse(Path(spec.origin).read_bytes()))):
            return text.splitlines()[0].removeprefix("The ").removesuffix(".")
    return f"robot {entry.name}"


_ENTRIES = _discover()
ROBOTS = {
    name: _title(_ENTRIES["control"][name])
    for name in (*_LISTED_FIRST, *sorted(_ENTRIES["control"]))
    if name in _ENTRIES["control"]
}
"""Each robot's title, by name."""


def known(name: str) -> str:
    if name.lower() not in ROBOTS:
        raise unknown("robot", name, ROBOTS)
    return name.lower()


def robot_in(package: str) -> str:
    """The robot whose control or simulator the Python package holds."""
    owners = {e.module.partition(".")[0]: name for side in _ENTRIES.values() for name, e in side.items()}
    if package not in owners:
        raise unknown("robot package", package, owners)
    return owners[package]


def simulated(name: str) -> bool:
    return known(name) in _ENTRIES["sim"]


def registered(name: str, side: str) -> Any:
    """The `Robot` of the side `control`, or the `Simulator` of the side `sim`."""
    entry = _ENTRIES[side].get(known(name))
    if entry is None:
        raise FieldbotsError(f"this needs the simulator of {name}, which is not installed")
    try:
        return entry.load()
    except (ImportError, AttributeError) as error:
        raise FieldbotsError(f"{name}: cannot load {entry.value}: {error}") from error


def _beside(name: str, side: str, module: str) -> str:
    entry = _ENTRIES[side].get(known(name))
    package = entry.module.rpartition(".")[0] if entry else ""
    with suppress(ImportError):
        if package and importlib.util.find_spec(f"{package}.{module}"):
            return f"{package}.{module}"
    return ""


def has(name: str, side: str, module: str) -> bool:
    return bool(_beside(name, side, module))


def load(name: str, side: str, module: str) -> ModuleType:
    if not has(name, side, module):
        raise FieldbotsError(
            f"{name} has no module `{module}` beside its {_GROUPS[side]} entry, or lacks that"
        )
    return importlib.import_module(_beside(name, side, module))
