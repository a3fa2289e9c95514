"""Runs a xacro file's macros, with or without the packages that it names."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files.packages import find_package

_MISSING = "/package-not-found/"
"""Stands for the place of a missing package, until it is known whether anything needs it."""
_MISSING_PACKAGE = re.compile(rf"(?:file://)?{_MISSING}([\w-]+)")


def expand_xacro(text: str, path: str | Path, arguments: Mapping[str, object]) -> str:
    """The plain URDF for `text`, which was read from `path`.

    What a `<gazebo>` tag takes from a missing package is dropped. Elsewhere the path becomes `package://`.
    An include from one is left out with a warning, so only a use of its macros or properties fails.
    """
    import xacro

    skipped: list[str] = []
    try:
        xacro.init_stacks(str(path))
        document = xacro.parse(text)
        with _packages_near(Path(path).parent, skipped):
            xacro.process_doc(document, mappings={key: str(value) for key, value in arguments.items()})
        if skipped and not document.getElementsByTagName("link"):
            raise LookupError("there is no link without it")
    except Exception as error:  # xacro passes on whatever an expression raised.
        reason = " ".join(str(error).split())
        if missing := dict.fromkeys(_MISSING_PACKAGE.findall(" ".join([reason, *skipped]))):
            names = " or ".join(map(repr, missing))
            raise InputError(
                f"{path}: the package {names} is neither installed nor near this file; put it beside "
                f"this one ({_as_address(reason)[:120]})"
            ) from None
        raise InputError(f"{path}: xacro failed: {reason[:200]}") from None
    if skipped:
        names = _as_address(", ".join(dict.fromkeys(skipped)))
        provenance.note(f"{path}: left out what is missing: {names}")
    for gazebo in document.getElementsByTagName("gazebo"):
        for child in [child for child in gazebo.childNodes if _MISSING in child.toxml()]:
            gazebo.removeChild(child)
    return _as_address(document.documentElement.toxml())


def _as_address(text: str) -> str:
    return _MISSING_PACKAGE.sub(r"package://\1", text)


@contextmanager
def _packages_near(folder: Path, skipped: list[str]) -> Iterator[None]:
    """Lets `$(find PACKAGE)` look near `folder`. Includes from missing ones go into `skipped`."""
    import xacro
    from xacro import substitution_args

    include_files = xacro.get_include_files

    def find(package: str) -> str:
        return str(find_package(package, folder) or _MISSING + package)

    def includes(specification: str, symbols: Any) -> Iterator[str]:
        for name in include_files(specification, symbols):
            if name.startswith(_MISSING):
                skipped.append(name)
            else:
                provenance.reading(xacro.abs_filename_spec(name))
                yield name

    # xacro offers no hook for either, so its own two functions are replaced meanwhile.
    with _replaced(substitution_args, "_eval_find", find), _replaced(xacro, "get_include_files", includes):
        yield


@contextmanager
def _replaced(module: object, name: str, function: object) -> Iterator[None]:
    original = getattr(module, name)
    setattr(module, name, function)
    try:
        yield
    finally:
        setattr(module, name, original)
