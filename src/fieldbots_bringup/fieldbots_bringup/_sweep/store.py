"""A sweep's folder. runs.jsonl is the record, a line a run; results.csv is derived from it."""

import dataclasses
import fcntl
import json
import os
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fieldbots_bringup._report import check_writable, new_folder
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import csv_line
from fieldbots_core.files.text import check_new, read_text, replace
from fieldbots_core.files.yaml_files import check_version

FORMAT_VERSION = 1
_UNDONE = -1


class Store:
    """Holds only each run's place in the record in memory. Opening an earlier sweep's folder resumes it."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self._plan = folder, plan
        self.table = folder / "results.csv"
        manifest = folder / "sweep.json"
        if manifest.exists():
            check_writable(folder)
            _check_same(manifest, plan)
        else:
            new_folder(str(folder), "")
            check_new(self.table)
            check_new(folder / "runs.jsonl")
        replace(
            manifest, json.dumps({"format_version": FORMAT_VERSION, **dataclasses.asdict(plan)}, indent=2)
        )
        self._record = (folder / "runs.jsonl").open("a+b")
        try:
            fcntl.lockf(self._record, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self._record.close()
            raise InputError(f"{folder}: another sweep is running here; wait for it, or stop it") from None
        self._offsets = array("q", [_UNDONE]) * plan.runs
        self._figures = {"success": None}
        self.done = 0
        self._read_record()
        self.write_table()

    def pending(self) -> Iterator[int]:
        return (index for index, offset in enumerate(self._offsets) if offset == _UNDONE)

    def add(self, index: int, result: dict[str, Any]) -> None:
        known = len(self._figures)
        offset = self._record.seek(0, os.SEEK_END)
        self._record.write(json.dumps({"run": index, "result": result}).encode() + b"\n")
        self._record.flush()
        os.fsync(self._record.fileno())
        self._note(index, offset, result)
        if len(self._figures) > known:
            self.write_table()
        else:
            with self.table.open("a", encoding="utf-8") as table:
                table.write(self._line(index, result))

    def results(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """The finished runs, case by case."""
        for case in range(self._plan.cases):
            for index in range(case, self._plan.runs, self._plan.cases):
                if self._offsets[index] != _UNDONE:
                    self._record.seek(self._offsets[index])
                    yield index, json.loads(self._record.readline())["result"]

    def write_table(self) -> None:
        draft = self.table.with_name(".results.csv")
        with draft.open("w", encoding="utf-8") as table:
            table.write(csv_line([*self._plan.vary, "seed", *map(self._column, self._figures), "error"]))
            table.writelines(self._line(index, result) for index, result in self.results())
        draft.replace(self.table)

    def close(self) -> None:
        self._record.close()

    def _column(self, figure: str) -> str:
        return f"result_{figure}" if figure in self._plan.vary else figure

    def _line(self, index: int, result: dict[str, Any]) -> str:
        cells = [*self._plan.values(index).values(), self._plan.seed(index)]
        cells += [*map(result.get, self._figures), result.get("error")]
        return csv_line(json.dumps(cell) if isinstance(cell, list | dict) else cell for cell in cells)

    def _note(self, index: int, offset: int, result: dict[str, Any]) -> None:
        self.done += self._offsets[index] == _UNDONE
        self._offsets[index] = offset
        self._figures |= dict.fromkeys(key for key in result if key != "error")

    def _read_record(self) -> None:
        offset = self._record.seek(0)
        for number, line in enumerate(self._record, 1):
            if not line.endswith(b"\n"):
                self._record.truncate(offset)  # A kill cut this line short; its run is still to do.
                return
            try:
                entry = json.loads(line)
                self._note(entry["run"], offset, entry["result"])
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{self._record.name}, line {number}: damaged; delete that line, and its run is repeated"
                ) from None
            offset += len(line)


def _check_same(manifest: Path, plan: Plan) -> None:
    """A parameter that the earlier sweep did not know is no difference, so a newer release can resume it."""
    try:
        stored = json.loads(read_text(manifest))
        check_version(stored, FORMAT_VERSION, manifest)
        before = Plan(**stored)
        was = {**before.base["parameters"], **before.base, "--vary": list(before.vary.items())}
    except (json.JSONDecodeError, TypeError, KeyError, AttributeError):
        raise InputError(f"{manifest}: not a sweep's description; choose another --out") from None
    now = {**plan.base["parameters"], **plan.base, "--vary": list(plan.vary.items())}
    changed = [
        k for k, value in was.items() if k not in ("parameters", "format_version") and now.get(k) != value
    ]
    changed += [file for file, digest in before.files.items() if plan.files.get(file) != digest]
    changed += ["--seeds"] * (plan.seeds < before.seeds)
    if changed:
        raise InputError(
            f"{manifest.parent} holds another sweep ({changed[0]} differs); "
            "repeat its command to resume it, or choose another --out"
        )
