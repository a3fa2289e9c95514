"""A sweep's folder: its record, and results.csv, which is derived from it."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fieldbots_bringup import robots
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_bringup._sweep.record import Manifest, Record, differs
from fieldbots_bringup._sweep.work import Result
from fieldbots_core import provenance
from fieldbots_core.files.tables import csv_line


class Store(Record):
    """`plan` is the one to run: a resumed sweep keeps the defaults that it began with."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.plan, self.table = plan, folder / "results.csv"
        super().__init__(folder / "sweep.json", plan.runs, self._manifest_after)
        self._figures = {"success": None}
        for _, result in self.results():
            self._add_figures(result)
        self.write_table()

    def add(self, index: int, result: Result) -> bool:
        if not super().add(index, result):
            return False
        if self._add_figures(result):
            self.write_table()
        else:
            with self.table.open("a", encoding="utf-8") as table:
                table.write(self._line(index, result))
        return True

    def results(self) -> Iterator[tuple[int, Result]]:
        """The finished runs, case by case."""
        for case in range(self.plan.cases):
            for index in range(case, self.plan.runs, self.plan.cases):
                if (result := self.result(index)) is not None:
                    yield index, result

    def write_table(self) -> None:
        columns = [f"result_{figure}" if figure in self.plan.vary else figure for figure in self._figures]
        draft = self.table.with_name(".results.csv")
        with draft.open("w", encoding="utf-8") as table:
            table.write(csv_line([*self.plan.vary, "seed", *columns, "error"]))
            table.writelines(self._line(index, result) for index, result in self.results())
        draft.replace(self.table)

    def _line(self, index: int, result: Result) -> str:
        cells = [*self.plan.values(index).values(), self.plan.seed(index)]
        cells += [*map(result.get, self._figures), result.get("error")]
        return csv_line(json.dumps(cell) if isinstance(cell, list | dict) else cell for cell in cells)

    def _add_figures(self, result: Result) -> bool:
        """Whether the table needs a new column."""
        known = len(self._figures)
        self._figures |= dict.fromkeys(key for key in result if key != "error")
        return len(self._figures) > known

    def _manifest_after(self, earlier: Manifest | None) -> Manifest:
        if earlier is not None:
            self.plan = _resumed(self.folder, Plan(**earlier), self.plan)
        return dataclasses.asdict(self.plan)


def _resumed(folder: Path, before: Plan, plan: Plan) -> Plan:
    """`plan` with the earlier sweep's defaults, if it asks for the same runs."""
    simulator = robots.simulator(plan.base["robot"])

    def today(values: dict[str, Any]) -> dict[str, Any]:
        return simulator.params.migrated(simulator.robot.params.migrated(values))

    changed = [k for k in ("robot", "scenario", "seed", "duration_s") if before.base[k] != plan.base[k]]
    changed += ["--vary"] * (list(today(before.vary).items()) != list(plan.vary.items()))
    was, now = today(before.base["parameters"]), plan.base["parameters"]
    asked = {*before.given, *plan.given, *plan.vary}
    kept = {key: value for key, value in was.items() if key not in asked and now.get(key, value) != value}
    plan = dataclasses.replace(plan, base=plan.base | {"parameters": now | kept})
    for case in range(0 if changed else plan.cases):
        old, new = today(before.parameters(case)), plan.parameters(case)
        changed += [key for key, value in old.items() if new.get(key, value) != value]
    changed += ["--seeds"] * (plan.seeds < before.seeds)
    if changed:
        raise differs(folder, changed[0])
    for key, value in kept.items():
        provenance.note(f"{key} stays {value}, as when this sweep began; a new sweep has another default")
    return plan
