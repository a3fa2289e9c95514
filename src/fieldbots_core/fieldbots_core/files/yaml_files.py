"""The one reader and writer of YAML."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

import ruamel.yaml as ru
import yaml
from ruamel.yaml.constructor import SafeConstructor

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.text import not_utf8, read_bytes

_LARGEST_BYTES, _MOST_VALUES, _DEEPEST = 2**20, 200_000, 100
_PASTED = {"\u00a0": " ", "\u3000": " ", "\u2212": "-"}


class _Constructor(SafeConstructor):
    """Keys are text in lower case, and a date stays text."""

    folds_case = True

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        for key, _ in node.value:
            if isinstance(key, ru.ScalarNode) and key.value != "<<":
                text = key.value.strip()
                key.tag, key.value = "tag:yaml.org,2002:str", text.lower() if self.folds_case else text
        return super().construct_mapping(node, deep)


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


class _CasedConstructor(_Constructor):
    folds_case = False


def _check_size(content: bytes) -> None:
    """Before anything is built: aliases can make a small file expand without end."""
    size = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in ru.YAML(typ="safe").parse(content):
        if isinstance(event, ru.CollectionStartEvent):
            opened.append((event.anchor, size))
            sizes[event.anchor], size = _MOST_VALUES, size + 1  # An alias inside it would never end.
        elif isinstance(event, ru.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = size - before
        elif isinstance(event, ru.NodeEvent):
            if isinstance(event, ru.ScalarEvent):
                sizes[event.anchor] = 1 + len(event.value) // 20
            size += sizes.get(event.anchor, 1)
        if size > _MOST_VALUES or len(opened) > _DEEPEST:
            raise ValueError(f"it expands to more than {_MOST_VALUES} values, or nests over {_DEEPEST} deep")


@lru_cache(maxsize=16)
def _parsed(content: bytes, keep_case: bool) -> Any:
    """Kept, since each case and each run of a sweep reads the same files."""
    _check_size(content)
    parser = ru.YAML(typ="safe")
    parser.Constructor = _CasedConstructor if keep_case else _Constructor
    return parser.load(content)


def read_yaml(path: str | Path, keep_case: bool = False) -> dict[str, Any]:
    """A YAML 1.2 file's mapping, with keys in lower case by default. An empty file is an empty mapping."""
    content = plain = read_bytes(path, _LARGEST_BYTES)
    if b"\0" not in content:  # UTF-16 goes to the parser untouched.
        for pasted, meant in _PASTED.items():
            plain = plain.replace(pasted.encode(), meant.encode()).expandtabs(2)
    try:
        document = deepcopy(_parsed(plain, keep_case))
    except ru.reader.ReaderError as error:
        raise not_utf8(path, plain, error.position) from None
    except ru.error.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if b"\n\t" in content else ""
        raise InputError(f"{path}{line}: not valid YAML: {str(error.problem)[:160]}{hint}") from None
    except (ru.error.YAMLError, ValueError, TypeError, LookupError, AssertionError) as error:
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
    """`document` holds plain Python values only. It is written as YAML 1.1, which ROS reads too."""
    nested = any(isinstance(value, dict | list) for value in document.values())
    style = None if nested and "parameters" not in document else False
    return yaml.safe_dump(dict(document), sort_keys=False, allow_unicode=True, default_flow_style=style)
