"""A folder for results is claimed before the work, and gets all of its files or none."""

import fcntl
import itertools
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new, unwritable

_OURS = (
    *("report.html", "plots", "findings.json", "sweep.json", "runs.jsonl", "results.csv"),
    *("summary.json", "settings.yaml", "series.csv", "events.csv", "bag", "metadata.yaml"),
)
_claims: ContextVar[tuple[ExitStack, set[Path]]] = ContextVar("claims")


@contextmanager
def claims() -> Iterator[None]:
    """Folders that are claimed inside stay ours until the outermost of these ends."""
    with ExitStack() as stack:
        stack.callback(_claims.reset, _claims.set(_claims.get((stack, set()))))
        yield


def check_writable(path: Path) -> None:
    nearest = next(
        folder for folder in (path.absolute(), *path.absolute().parents) if os.path.lexists(folder)
    )
    if not nearest.is_dir():
        raise InputError(f"{path}: {nearest} is a file, not a folder; choose another name")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot write in {nearest}; choose another folder with --out")


def check_unused(folder: Path) -> None:
    check_writable(folder)
    for name in _OURS:
        check_new(folder / name)


def new_folder(out: str | None, name: str) -> Path:
    """Claim `out`, or else a fresh folder under runs/. One that is made here and stays empty is removed."""
    if out is not None:
        if not _claim(folder := Path(out).expanduser()):
            raise InputError(f"{out}: another command is writing here; choose another --out")
        return folder
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    folders = (Path("runs", each) for each in names)
    return next(folder for folder in folders if not folder.exists() and _claim(folder))


def _claim(folder: Path) -> bool:
    """The lock ends with the process, so that a kill leaves nothing to clear away."""
    stack, claimed = _claims.get()
    if folder.resolve() in claimed:
        return True
    try:
        check_writable(folder)
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise unwritable(folder, error) from None
    stack.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if isinstance(error, BlockingIOError):  # Others mean that this file system has no locks.
            return False
    stack.callback(_remove_if_empty, [each.absolute() for each in made])
    check_unused(folder)
    claimed.add(folder.resolve())
    return True


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def publish(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write `files` aside, then move them into the claimed `folder` in their order, never over others."""
    names = list(dict.fromkeys(Path(name).parts[0] for name in files))
    try:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".fieldbots-") as scratch, ExitStack() as undo:
            for name, content in files.items():
                draft = Path(scratch, name)
                draft.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            for name in names:
                check_new(folder / name)
                undo.callback(Path(scratch, name).rename(folder / name).rename, Path(scratch, name))
            undo.pop_all()
    except OSError as error:
        raise unwritable(folder, error) from None
