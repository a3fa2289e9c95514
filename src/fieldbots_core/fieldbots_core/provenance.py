"""What a result rests on: the files that were read, and what was assumed or left out."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
Stamp = tuple[int, int] | None
"""When a file last changed, in ns, and its size. None if it is not there."""


@dataclass
class Provenance:
    """`files` holds the stamp that each file had when it was first read."""

    notes: list[str] = field(default_factory=list)
    files: dict[Path, Stamp] = field(default_factory=dict)

    def add(self, other: "Provenance") -> None:
        self.notes += [note for note in other.notes if note not in self.notes]
        self.files = other.files | self.files

    def changed_files(self) -> list[Path]:
        return [file for file, was in self.files.items() if stamp(file) != was]


_watching: ContextVar[tuple[Provenance, ...]] = ContextVar("provenance", default=())


@contextmanager
def watch(found: Provenance | None = None) -> Iterator[Provenance]:
    """Gather the notes and the files of the work that is done inside, into `found` if it is given."""
    found = found or Provenance()
    token = _watching.set((*_watching.get(), found))
    try:
        yield found
    finally:
        _watching.reset(token)


def _tell(news: Provenance) -> None:
    for watcher in _watching.get():
        watcher.add(news)


def note(sentence: str) -> None:
    """Say what was assumed or left out. It reaches the terminal, the report and the JSON beside it."""
    if not any(sentence in watcher.notes for watcher in _watching.get()):
        logging.getLogger("fieldbots").warning("%s", sentence)
    _tell(Provenance([sentence]))


def notes() -> list[str]:
    """All that was noted since the innermost `watch` began. Each command has one."""
    return [sentence for watcher in _watching.get()[-1:] for sentence in watcher.notes]


def stamp(file: Path) -> Stamp:
    try:
        status = file.stat()
    except (OSError, ValueError):
        return None
    return status.st_ctime_ns, status.st_size


def reading(path: str | Path) -> None:
    """Call it before a library opens a user's file. `files.text.read_bytes` does so itself."""
    file = Path(path).absolute()
    _tell(Provenance(files={file: stamp(file)}))


def cached(load: Callable[P, T]) -> Callable[P, T]:
    """Keep a loader's results until a file that it read changes. A kept result brings its notes again."""

    @lru_cache(maxsize=16)
    def slot(*key: Any) -> list[tuple[T, Provenance]]:
        return []

    @wraps(load)
    def loaded(*args: P.args, **kwargs: P.kwargs) -> T:
        kept = slot(Path.cwd(), args, *kwargs.items())
        if not kept or kept[0][1].changed_files():
            with watch() as found:
                kept[:] = [(load(*args, **kwargs), found)]
        _tell(kept[0][1])
        return kept[0][0]

    return loaded
