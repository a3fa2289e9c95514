"""A sweep's folder. runs.jsonl is the record, a line a run; results.csv is derived from it."""

import dataclasses
import fcntl
import json
import os
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fieldbots_bringup import robots
from fieldbots_bringup._report import check_writable, new_folder
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_bringup._sweep.work import FAULT, FILES, Result, digests
from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import csv_line
from fieldbots_core.files.text import check_new, read_text, replace
from fieldbots_core.files.yaml_files import check_version

FORMAT_VERSION = 1
_UNDONE = -1


class Store:
    """Holds only each run's place in the record in memory. Opening an earlier sweep's folder resumes it.

    Attributes:
        plan: The one to run. A resumed sweep keeps the defaults that it began with.
        faults: Why this machine could not do some runs. They are not recorded, and so stay to be done.
    """

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self.table, self._manifest = folder, folder / "results.csv", folder / "sweep.json"
        record = folder / "runs.jsonl"
        check_writable(folder)
        if not self._manifest.exists() and not (record.is_file() and record.stat().st_size == 0):
            new_folder(str(folder), "")
            check_new(self.table)
            check_new(record)
        folder.mkdir(parents=True, exist_ok=True)
        self._record = record.open("a+b")
        try:
            self._open(plan)
        except BaseException:
            self._record.close()
            raise

    def _open(self, plan: Plan) -> None:
        """Nothing is written until the folder is ours, and known to hold this sweep."""
        try:
            fcntl.lockf(self._record, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise InputError(f"{self.folder}: another sweep is running here; wait, or stop it") from None
        self.plan = _resumed(self._manifest, plan) if self._manifest.exists() else plan
        self._offsets = array("q", [_UNDONE]) * plan.runs
        self._figures = {"success": None}
        self.faults: list[str] = []
        self.done = 0
        self._read_record()
        self._write_manifest()
        self.write_table()

    def _write_manifest(self) -> None:
        document = {"format_version": FORMAT_VERSION, **dataclasses.asdict(self.plan)}
        replace(self._manifest, json.dumps(document, indent=2))

    def pending(self) -> Iterator[int]:
        return (index for index, offset in enumerate(self._offsets) if offset == _UNDONE)

    def check_files(self, files: dict[str, str]) -> None:
        """Every run must have read the same contents."""
        for file, digest in files.items():
            if not digest or self.plan.files.get(file, digest) != digest:
                raise InputError(
                    f"{file} changed during the sweep. The {self.done} runs in {self.folder} are from "
                    "before; put the file back and repeat the command, or choose another --out"
                )
        if files.keys() - self.plan.files.keys():
            self.plan.files.update(files)
            self._write_manifest()

    def add(self, index: int, result: Result) -> None:
        self.check_files(result.pop(FILES, {}))
        if FAULT in result:
            self.faults.append(result[FAULT])
            return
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
        for case in range(self.plan.cases):
            for index in range(case, self.plan.runs, self.plan.cases):
                if self._offsets[index] != _UNDONE:
                    self._record.seek(self._offsets[index])
                    yield index, json.loads(self._record.readline())["result"]

    def write_table(self) -> None:
        draft = self.table.with_name(".results.csv")
        with draft.open("w", encoding="utf-8") as table:
            table.write(csv_line([*self.plan.vary, "seed", *map(self._column, self._figures), "error"]))
            table.writelines(self._line(index, result) for index, result in self.results())
        draft.replace(self.table)

    def close(self) -> None:
        self._record.close()

    def _column(self, figure: str) -> str:
        return f"result_{figure}" if figure in self.plan.vary else figure

    def _line(self, index: int, result: dict[str, Any]) -> str:
        cells = [*self.plan.values(index).values(), self.plan.seed(index)]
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
                # What was refused may since have been mended, so those runs are tried again.
                if "error" not in entry["result"]:
                    self._note(entry["run"], offset, entry["result"])
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{self._record.name}, line {number}: damaged; delete that line, and its run is repeated"
                ) from None
            offset += len(line)


def _resumed(manifest: Path, plan: Plan) -> Plan:
    """`plan` with the earlier sweep's defaults and files, if it asks for the same runs."""
    simulator = robots.simulator(plan.base["robot"])

    def today(values: dict[str, Any]) -> dict[str, Any]:
        return simulator.params.migrated(simulator.robot.params.migrated(values))

    try:
        stored = json.loads(read_text(manifest))
        check_version(stored, FORMAT_VERSION, manifest)
        before = Plan(**stored)
        was = today(before.base["parameters"])
        changed = [k for k in ("robot", "scenario", "seed", "duration_s") if before.base[k] != plan.base[k]]
        changed += ["--vary"] * (list(today(before.vary).items()) != list(plan.vary.items()))
    except (json.JSONDecodeError, TypeError, KeyError, AttributeError):
        raise InputError(f"{manifest}: not a sweep's description; choose another --out") from None
    now, asked = plan.base["parameters"], {*before.given, *plan.given, *plan.vary}
    kept = {key: value for key, value in was.items() if key not in asked and now.get(key, value) != value}
    plan = dataclasses.replace(plan, base=plan.base | {"parameters": now | kept})
    for case in range(0 if changed else plan.cases):
        old, new = today(before.job(case)["parameters"]), plan.job(case)["parameters"]
        changed += [key for key, value in old.items() if new.get(key, value) != value]
    present = digests(provenance.Provenance(files={Path(f): provenance.stamp(Path(f)) for f in before.files}))
    changed += [file for file, digest in before.files.items() if present.get(file) != digest]
    changed += ["--seeds"] * (plan.seeds < before.seeds)
    if changed:
        raise InputError(
            f"{manifest.parent} holds another sweep ({changed[0]} differs); "
            "repeat its command to resume it, or choose another --out"
        )
    for key, value in kept.items():
        provenance.note(f"{key} stays {value}, as when this sweep began; a new one would take {now[key]}")
    return dataclasses.replace(plan, files=before.files | plan.files)
