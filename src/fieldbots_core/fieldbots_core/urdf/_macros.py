"""Turns a description's file into plain URDF, running its macros with or without the packages they name."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import read_bytes
from fieldbots_core.urdf.packages import find_package

_LARGEST_BYTES = 8 * 2**20
_MOST_ELEMENTS = 20_000
_MISSING = "/package-not-found/"
"""Stands for the place of a missing package, until it is known whether anything needs it."""
_MISSING_PACKAGE = re.compile(rf"(?:file://)?{_MISSING}([\w-]+)")


def plain_urdf(path: str | Path, arguments: Mapping[str, object]) -> str:
    """What only Gazebo would take from a missing package is left out. Other paths become `package://`."""
    document = _parse(path)
    try:
        if "xmlns:xacro" in document.toxml():
            _Expansion(path).run(document, arguments)
        for gazebo in document.getElementsByTagName("gazebo"):
            for child in [child for child in gazebo.childNodes if _MISSING in child.toxml()]:
                gazebo.removeChild(child)
                provenance.note(f"{path}: what <gazebo> takes from a missing package is left out")
        return _as_address(document.documentElement.toxml())
    except InputError:
        raise
    except Exception as error:  # xacro passes on whatever an expression raised.
        reason = " ".join(str(error).split()) or type(error).__name__
        if missing := _MISSING_PACKAGE.search(reason):
            raise InputError(
                f"{path}: the package {missing[1]!r} is neither installed nor near this file; put it "
                f"beside this one ({_as_address(reason)[:120]})"
            ) from None
        raise InputError(f"{path}: xacro failed: {reason[:200]}") from None


def _parse(path: str | Path) -> Any:
    # ROS lets a blank line or a comment stand before the XML declaration.
    content = re.sub(rb"(?s)(?<=.)<\?xml [^>]*\?>", b"", read_bytes(path, _LARGEST_BYTES).lstrip())
    if content.count(b"<") > 2 * _MOST_ELEMENTS:
        raise InputError(f"{path}: more than the limit of {_MOST_ELEMENTS} XML elements")
    try:
        return minidom.parseString(content)
    except (ExpatError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid XML ({error}); if it looks right, save it as UTF-8") from None


def _as_address(text: str) -> str:
    return _MISSING_PACKAGE.sub(r"package://\1", text)


@contextmanager
def _replaced(module: object, functions: Mapping[str, object]) -> Iterator[None]:
    originals = {name: getattr(module, name) for name in functions}
    vars(module).update(functions)
    try:
        yield
    finally:
        vars(module).update(originals)


class _Expansion:
    """xacro has no hooks for packages, files or limits, so these methods stand in for its functions."""

    def __init__(self, path: str | Path) -> None:
        import xacro

        self._path, self._xacro, self._own = path, xacro, dict(vars(xacro))
        self._elements = self._characters = 0

    def run(self, document: Any, arguments: Mapping[str, object]) -> None:
        from xacro import substitution_args

        self._xacro.init_stacks(str(self._path))
        self._xacro.all_includes.clear()
        hooks = {
            "parse": self._parse,
            "process_include": self._include,
            "eval_all": self._element,
            "eval_text": self._text,
        }
        with _replaced(self._xacro, hooks), _replaced(substitution_args, {"_eval_find": self._find}):
            self._xacro.process_doc(document, mappings={key: str(value) for key, value in arguments.items()})
        for name in self._xacro.all_includes:  # Those of `load_yaml` too.
            provenance.reading(name)

    def _find(self, package: str) -> str:
        return str(find_package(package, Path(self._path).parent) or _MISSING + package)

    def _parse(self, given: Any, name: str) -> Any:
        return _parse(name) if given is None and Path(name).is_file() else self._own["parse"](given, name)

    def _include(self, element: Any, macros: Any, symbols: Any, expand: Any) -> None:
        """What a missing file holds cannot be known, so its place or name must show that it is Gazebo's."""
        name = str(self._text(element.getAttribute("filename"), symbols))
        if not name.startswith(_MISSING):
            self._own["process_include"](element, macros, symbols, expand)
            # Files written for ROS 1 include others from within a macro, whose macros were then global.
            while getattr(macros, "depth", 0):
                macros.parent.update(
                    {key: macro for key, macro in macros.items() if key not in macros.parent}
                )
                macros = macros.parent
            return
        above = element
        while above is not None and above.nodeName != "gazebo":
            above = above.parentNode
        optional = element.getAttribute("optional").lower() in ("true", "1")
        if above is None and not optional and "gazebo" not in Path(name).name.lower():
            raise LookupError(f"it includes {name}")
        provenance.note(f"{self._path}: left out {_as_address(name)}, whose package is missing")
        element.parentNode.removeChild(element)

    def _element(self, element: Any, *scope: Any) -> None:
        self._elements += 1
        if element.nodeName == "xacro:macro":  # Each call copies all of it, even what a condition then drops.
            self._characters += 50 * len(element.getElementsByTagName("*"))
        self._check_size()
        self._own["eval_all"](element, *scope)

    def _text(self, *arguments: Any) -> Any:
        value = self._own["eval_text"](*arguments)
        self._characters += 20 + (len(value) if isinstance(value, str | list) else 0)
        self._check_size()
        return value

    def _check_size(self) -> None:
        if self._elements > _MOST_ELEMENTS or self._characters > _LARGEST_BYTES:
            raise OverflowError(f"it expands past the limit of {_MOST_ELEMENTS} elements or 8 MiB")
