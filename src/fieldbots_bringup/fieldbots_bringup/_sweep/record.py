"""Runs kept on disk as they finish: a manifest of what was asked, and runs.jsonl with a line a run."""

import fcntl
import json
import os
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fieldbots_bringup._results.folders import check_writable, claims, new_folder
from fieldbots_bringup._sweep.work import CHANGED, FAULT, FILES, GONE, Result, digests
from fieldbots_core import provenance
from fieldbots_core.errors import InputError, MachineError
from fieldbots_core.files.text import read_text, replace
from fieldbots_core.files.yaml_files import check_version

FORMAT_VERSION = 1
_UNDONE = -1
Manifest = dict[str, Any]


def differs(folder: Path, what: str) -> InputError:
    return InputError(
        f"{folder} holds another sweep ({what} differs); repeat its command to resume it, "
        "or choose another --out"
    )


class Record:
    """Holds only each run's place on disk in memory. Opening an earlier one resumes it.

    Args:
        path: The manifest's file, in the folder to use.
        runs: The runs are numbered from 0 up to this.
        describe: Given the earlier manifest or None, it returns today's, or raises `differs`.
            The record keeps the digests of the files that the runs read under its key `files`.
    """

    def __init__(self, path: Path, runs: int, describe: Callable[[Manifest | None], Manifest]) -> None:
        self.folder, self._path = path.parent, path
        self.done = 0
        self._offsets = array("q", [_UNDONE]) * runs
        self._faults: list[str] = []
        lines = self.folder / "runs.jsonl"
        check_writable(self.folder)
        if not path.exists() and not (lines.is_file() and lines.stat().st_size == 0):
            with claims():
                new_folder(str(self.folder), "")
                lines.touch()
        self._lines = lines.open("a+b")
        try:
            # Nothing is written until the folder is ours, and known to hold the same experiment.
            self._lock()
            self._describe(describe)
            self._read()
            self._write_manifest()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._lines.close()

    def pending(self) -> Iterator[int]:
        return (index for index, offset in enumerate(self._offsets) if offset == _UNDONE)

    def result(self, index: int) -> Result | None:
        if self._offsets[index] == _UNDONE:
            return None
        self._lines.seek(self._offsets[index])
        return dict(json.loads(self._lines.readline())["result"])

    def add(self, index: int, result: Result) -> bool:
        """Keep what `work` returned. False if the machine could not do the run, which then stays pending."""
        self.check_files(result.pop(FILES, {}))
        if FAULT in result:
            self._faults.append(result[FAULT])
            return False
        offset = self._lines.seek(0, os.SEEK_END)
        try:
            self._lines.write(json.dumps({"run": index, "result": result}).encode() + b"\n")
            self._lines.flush()
            os.fsync(self._lines.fileno())
        except OSError as error:
            raise MachineError(
                f"{self._lines.name}: {error.strerror}; repeat the command to resume"
            ) from None
        self._note(index, offset)
        return True

    def check_files(self, files: dict[str, str]) -> None:
        """Every run must have read the same contents."""
        known = self._manifest["files"]
        for file, digest in files.items():
            if digest == CHANGED or known.get(file, digest) != digest:
                raise InputError(
                    f"{file} changed during the sweep. The {self.done} runs in {self.folder} are from "
                    "before; put the file back and repeat the command, or choose another --out"
                )
        # A file that is gone and was never known is a run's own scratch, or a name that it refused.
        if new := {file: digest for file, digest in files.items() if digest != GONE and file not in known}:
            known.update(new)
            self._write_manifest()

    def check_faults(self) -> None:
        """Call it at the end: no conclusion is drawn while runs are missing."""
        if self._faults:
            raise MachineError(
                f"{len(self._faults)} runs could not be done here ({self._faults[0]}). The other "
                f"{self.done} are kept in {self.folder}; repeat the command to try these again"
            )

    def _lock(self) -> None:
        try:
            fcntl.lockf(self._lines, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise InputError(f"{self.folder}: another sweep is running here; wait, or stop it") from None

    def _describe(self, describe: Callable[[Manifest | None], Manifest]) -> None:
        if not self._path.exists():
            self._manifest: Manifest = {"files": {}} | describe(None)
            return
        try:
            before = json.loads(read_text(self._path))
            check_version(before, FORMAT_VERSION, self._path)
            files = dict(before["files"])
            self._manifest = describe(before)
        except (json.JSONDecodeError, TypeError, KeyError, AttributeError):
            raise InputError(f"{self._path}: not a sweep's description; choose another --out") from None
        present = digests(provenance.Provenance(files={Path(f): provenance.stamp(Path(f)) for f in files}))
        for file, digest in files.items():
            if present.get(file) != digest:
                raise differs(self.folder, file)
        self._manifest["files"] = files | self._manifest.get("files", {})

    def _write_manifest(self) -> None:
        replace(self._path, json.dumps({"format_version": FORMAT_VERSION, **self._manifest}, indent=2))

    def _note(self, index: int, offset: int) -> None:
        self.done += self._offsets[index] == _UNDONE
        self._offsets[index] = offset

    def _read(self) -> None:
        offset = self._lines.seek(0)
        for number, line in enumerate(self._lines, 1):
            if not line.endswith(b"\n"):
                self._lines.truncate(offset)  # A kill cut this line short; its run is still to do.
                return
            try:
                entry = json.loads(line)
                # What was refused may since have been mended, so those runs are tried again.
                if "error" not in entry["result"]:
                    self._note(entry["run"], offset)
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{self._lines.name}, line {number}: damaged; delete that line, and its run is repeated"
                ) from None
            offset += len(line)
