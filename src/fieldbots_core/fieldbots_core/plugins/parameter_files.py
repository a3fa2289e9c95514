"""Picks a robot's parameters out of a ROS parameter file, which may also be for other nodes and robots."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from fieldbots_core.errors import InputError
from fieldbots_core.provenance import note

SECTION = "ros__parameters"
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
SHARED_NODES = ("simulator", "description", "watchdog", "cockpit", "recorder", "fieldbots")
_TYPO = 0.9
"""How like one of our names a stranger must be to count as a misspelling of it."""


def node_names(namespace: str, control_nodes: Collection[str]) -> tuple[str, ...]:
    """The full names of a robot's nodes. The namespace's own name stands for them all."""
    prefix = f"/{namespace.strip('/')}".rstrip("/")
    return (prefix, *(f"{prefix}/{name}" for name in (*control_nodes, *SHARED_NODES)))


def without_strangers(values: Mapping[str, Any], known: Collection[str], source: str) -> dict[str, Any]:
    """Of values meant for any node, those for ours. Misspellings stay, so that they are refused."""
    ours = {k: v for k, v in values.items() if difflib.get_close_matches(str(k)[:100], known, 1, _TYPO)}
    if others := [str(key) for key in values if key not in ours and not _is_of_ros(key)]:
        note(f"{source}: left {', '.join(others[:8])} to other nodes")
    return ours


def flatten(
    document: Mapping[str, Any], path: str | Path, nodes: Collection[str] | None, known: Collection[str]
) -> dict[str, Any]:
    """Flat keys, then wildcard sections in order, then our nodes' own. With no `nodes`, all are ours."""
    plain: dict[str, Any] = {}
    general: dict[str, Any] = {}
    anywhere: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name, values in sections(document, ""):
        if name is None:
            _merge(plain, values, path)
        elif nodes is not None and not any(_matches(name, node) for node in nodes):
            if ours := [key for key in values if key in known and key != "seed"]:
                note(f"{path}: {name} is not one of this robot's nodes, so its {ours[0]} is not used")
        elif "*" in name.rpartition("/")[2]:
            general |= values if nodes is None else without_strangers(values, known, str(path))
        elif "*" in name:
            _merge(anywhere, values, path)
        else:
            _merge(own, values, path)
    return {key: value for key, value in (plain | general | anywhere | own).items() if not _is_of_ros(key)}


def sections(mapping: Mapping[str, Any], above: str) -> Iterator[tuple[str | None, Mapping[str, Any]]]:
    """Each node's name and values. Values outside any node's section come with None."""
    for key, value in mapping.items():
        if key in ("parameters", SECTION) and value is None:
            continue
        if key == SECTION and isinstance(value, dict):
            yield above or None, value
        elif isinstance(value, dict) and (key == "parameters" or _has_section(value)):
            name = above if key == "parameters" else f"{above.rstrip('/')}/{str(key).lstrip('/')}"
            yield from sections(value, name if above or str(key).startswith("/") else name[1:])
        else:
            yield None, {key: value}


def parameters_of(document: Mapping[str, Any], node: str) -> dict[str, Any]:
    """What a ROS parameter file gives the node of this full name, under dotted names."""

    def dotted(values: Mapping[str, Any], above: str) -> Iterator[tuple[str, Any]]:
        for key, value in values.items():
            yield from dotted(value, f"{above}{key}.") if isinstance(value, dict) else [(above + key, value)]

    given = [values for name, values in sections(document, "") if name and _matches(name, node)]
    return dict(pair for values in given for pair in dotted(values, ""))


def _has_section(mapping: Mapping[str, Any]) -> bool:
    return SECTION in mapping or any(_has_section(v) for v in mapping.values() if isinstance(v, dict))


def _matches(pattern: str, node: str) -> bool:
    """As in ROS, `*` is one part of a name and `**` any number. A bare name matches in any namespace."""
    parts = ["**", pattern] if "/" not in pattern else pattern.strip("/").split("/")
    wild = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    return bool(
        re.fullmatch("".join(wild.get(p, re.escape(f"/{p}")) for p in parts[:16]), node, re.IGNORECASE)
    )


def _merge(into: dict[str, Any], values: Mapping[str, Any], path: str | Path) -> None:
    for key, value in values.items():
        if into.setdefault(key, value) != value and not _is_of_ros(key):
            raise InputError(f"{path}: {key} has two values; a robot's nodes share one set of parameters")


def _is_of_ros(key: object) -> bool:
    return str(key).partition(".")[0] in _OF_ROS
