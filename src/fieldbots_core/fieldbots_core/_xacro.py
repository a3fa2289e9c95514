"""Runs a xacro file's macros."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from fieldbots_core.errors import InputError


def expand_xacro(text: str, path: str | Path, arguments: Mapping[str, object]) -> str:
    """The plain URDF for `text`, which was read from `path`."""
    import xacro

    try:
        xacro.init_stacks(str(path))
        document = xacro.parse(text)
        with _packages_near(Path(path)):
            xacro.process_doc(document, mappings={key: str(value) for key, value in arguments.items()})
        return document.documentElement.toxml()
    except Exception as error:  # xacro passes on whatever an expression raised.
        raise InputError(f"{path}: xacro failed: {' '.join(str(error).split())[:200]}") from None


@contextmanager
def _packages_near(file: Path) -> Iterator[None]:
    """Lets `$(find PACKAGE)` fall back on a folder of that name above `file`, or beside one above it."""
    from xacro import substitution_args

    installed = substitution_args._eval_find

    def find(package: str) -> str:
        with suppress(ImportError, OSError, LookupError, ValueError):
            return str(installed(package))
        for folder in file.absolute().parents:
            if (folder / package).is_dir():
                return str(folder / package)
        raise LookupError(f"package {package!r} is neither installed nor near this file")

    substitution_args._eval_find = find
    try:
        yield
    finally:
        substitution_args._eval_find = installed
