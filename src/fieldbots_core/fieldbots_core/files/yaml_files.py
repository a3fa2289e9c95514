"""The one reader and writer of YAML."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import yaml

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.text import read_text

_LARGEST_BYTES = 2**20
_MOST_VALUES = 200_000
_MOST_CHARACTERS = 4 * 2**20
_DEEPEST = 100
# libyaml, where PyYAML has it, is ten times as fast.
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):  # type: ignore[misc]
    """Numbers as in YAML 1.2 (`1e-3` is one, `010` is ten, `1:30` is text), and keys in lower case."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                key.tag, key.value = "tag:yaml.org,2002:str", key.value.strip().lower()
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"{key.value} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"
_Loader.yaml_implicit_resolvers = {
    first: [(tag, rule) for tag, rule in rules if tag not in (_INT, _FLOAT, "tag:yaml.org,2002:timestamp")]
    for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_INT, re.compile(r"^[-+]?\d{1,30}$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _FLOAT,
    re.compile(r"^[-+]?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|\.(inf|Inf|INF|nan|NaN|NAN))$"),
    list("-+0123456789."),
)
_Loader.add_constructor(_INT, lambda _, node: int(node.value))


def _check_size(text: str) -> None:
    """Before anything is built: aliases can make a small file expand without end."""
    values = characters = 0
    sizes: dict[str | None, tuple[int, int]] = {}
    opened: list[tuple[str | None, int, int]] = []
    for event in yaml.parse(text, _SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values, characters))
            sizes[event.anchor] = _MOST_VALUES + 1, 0  # An alias inside it would never end.
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before, characters_before = opened.pop()
            sizes[anchor] = values - values_before, characters - characters_before
        elif isinstance(event, yaml.ScalarEvent | yaml.AliasEvent):
            if isinstance(event, yaml.ScalarEvent):
                sizes[event.anchor] = 1, len(event.value)
            more_values, more_characters = sizes.get(event.anchor, (1, 0))
            values, characters = values + more_values, characters + more_characters
        if values > _MOST_VALUES or characters > _MOST_CHARACTERS:
            raise yaml.MarkedYAMLError(problem=f"it expands to more than {_MOST_VALUES} values or 4 MiB")
        if len(opened) > _DEEPEST:
            raise yaml.MarkedYAMLError(problem=f"it is nested more than {_DEEPEST} deep")


def read_yaml(path: str | Path) -> dict[str, Any]:
    """A file's mapping, with every key in lower case. An empty file is an empty mapping."""
    text = read_text(path, _LARGEST_BYTES).replace("\u00a0", " ").replace("\u3000", " ")
    try:
        plain = text.replace("\u2212", "-").expandtabs(2)
        _check_size(plain)
        document = yaml.load(plain, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "\n\t" in text else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(document, dict | None):
        raise InputError(f"{path}: should hold lines of the form `key: value`")
    return document or {}


def check_version(document: dict[str, Any], current: int, path: str | Path) -> int:
    """Remove and return `format_version`; a file written by hand may leave it out, and is version 1."""
    version = document.pop("format_version", 1)
    if version not in (*range(1, current + 1), *map(str, range(1, current + 1))):
        raise InputError(
            f"{path}: format_version is {version!r}, but this release reads up to {current}; upgrade it"
        )
    return int(version)


def read_format(path: str | Path, version: int, keys: Collection[str]) -> dict[str, Any]:
    """A file of one of our formats, up to `version` and with no key but `keys`, less its `format_version`."""
    document = read_yaml(path)
    check_version(document, version, path)
    for key in document:
        if key not in keys:
            raise InputError(f"{path}: {unknown('key', str(key), [*keys, 'format_version'])}")
    return document


def yaml_text(document: Mapping[str, Any]) -> str:
    """`document` holds plain Python values only."""
    nested = any(isinstance(value, dict | list) for value in document.values())
    style = None if nested and "parameters" not in document else False
    return yaml.safe_dump(dict(document), sort_keys=False, allow_unicode=True, default_flow_style=style)
