"""One run of a sweep, wherever it is done. Jobs and results are plain data."""

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from fieldbots_bringup import robots
from fieldbots_bringup._output import plain
from fieldbots_core import provenance
from fieldbots_core.errors import FieldbotsError, InputError, MachineError
from fieldbots_core.files.text import existing_file
from fieldbots_core.loop import simulate
from fieldbots_core.resources import resource

Job = dict[str, Any]
Result = dict[str, Any]
"""A run's figures. `FILES` holds the digest of each file that it read. With `FAULT`, it was not done."""
FILES, FAULT = "files read", "fault of the machine"
GONE, CHANGED = "gone", "changed"
_OF_THE_MACHINE = (MemoryError, OSError, ImportError, MachineError)
_OF_THE_INPUT = (FileNotFoundError, IsADirectoryError, NotADirectoryError)


def fault(reason: str) -> Result:
    return {FAULT: reason}


def work(job: Job) -> Result:
    """A run that is refused, or whose controller fails, is a result too."""
    with provenance.watch() as found:
        try:
            simulator = robots.simulator(job["robot"])
            run = simulate(
                simulator, job["scenario"], job["parameters"], seed=job["seed"], duration_s=job["duration_s"]
            )
            result = {k: v for k, v in plain(run.summary).items() if k not in ("robot", "scenario", "seed")}
        except Exception as error:
            reason = " ".join((str(error) if isinstance(error, FieldbotsError) else repr(error)).split())[
                :300
            ]
            result = fault(reason) if _is_of_the_machine(error) else {"success": False, "error": reason}
    return result | {FILES: digests(found)}


def _is_of_the_machine(error: BaseException | None) -> bool:
    """Readers turn whatever went wrong into a refusal, so its causes count too."""
    while isinstance(error, InputError) and error.__context__:
        error = error.__context__
    # A decoder's OSError for a spoilt file has no number, unlike the system's.
    spoilt = isinstance(error, OSError) and error.errno is None and not isinstance(error, TimeoutError)
    return isinstance(error, _OF_THE_MACHINE) and not isinstance(error, _OF_THE_INPUT) and not spoilt


def digests(found: provenance.Provenance) -> dict[str, str]:
    """The SHA-256 of each of the user's files, or `GONE`, or `CHANGED` if it did so since it was read."""
    shipped, changed = (resource("urdf"), resource("config")), found.changed_files()
    return {
        str(file): GONE if not existing_file(file) else CHANGED if file in changed else _digest(file, stamp)
        for file, stamp in found.files.items()
        if not any(map(file.is_relative_to, shipped))
    }


@lru_cache(maxsize=1024)
def _digest(file: Path, _stamp: provenance.Stamp) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
