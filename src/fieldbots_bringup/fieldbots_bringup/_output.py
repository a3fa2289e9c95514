"""What a command prints."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldbots_core.findings import Findings, Table


@dataclass
class Outcome:
    """`data` is the JSON document, and `sections` are the same for people."""

    data: Any
    sections: Sequence[Findings] = ()
    report: Path | None = None
    exit_code: int = 0


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, where a number that is not finite is null."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def json_text(data: Any) -> str:
    return json.dumps(plain(data), indent=2) + "\n"


def spelled(cell: Any, exact: bool = False) -> str:
    """A table's cell, for people. Unless `exact`, numbers have four digits."""
    cell = plain(cell)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float) and exact:
        return f"{cell:.12g}"
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e4 <= abs(cell) < 1e7 else f"{cell:.4g}"
    if isinstance(cell, list):
        return ", ".join(spelled(entry, exact) for entry in cell)
    if isinstance(cell, dict):
        return ", ".join(f"{key} {spelled(entry)}" for key, entry in cell.items())
    return "-" if cell is None else str(cell)


def figures(title: str, data: Mapping[str, Any]) -> Table:
    rows = [row for row in data.items() if row[0] not in ("notes", "attempts")]
    return Table(title, ("figure", "value"), rows)


def tables(findings: Findings) -> list[Table]:
    """Its tables, or else its data as one."""
    bare = not findings.tables and isinstance(findings.data, Mapping) and findings.data
    return [figures("", findings.data)] if bare else findings.tables


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        sys.stdout.write(json_text(outcome.data))
    else:
        for findings in outcome.sections:
            _print(findings)
    if outcome.report is not None:
        print(f"Report: {outcome.report}", file=sys.stderr if as_json else sys.stdout)
    sys.stdout.flush()


def _print(findings: Findings) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    def text(value: Any, style: str = "") -> Text:
        return Text("".join(c if c.isprintable() else " " for c in spelled(value)), style=style)

    console = Console(highlight=False, width=None if sys.stdout.isatty() else 160)
    console.print(text(findings.title, "bold"))
    if findings.verdict:
        console.print(text(findings.verdict), soft_wrap=True)
    for table in tables(findings):
        if table.title:
            console.print(text(table.title, "italic"))
        if not table.header and not table.rows:
            continue
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False)
        for name in table.header:
            grid.add_column(text(name), overflow="fold")
        for row in table.rows:
            grid.add_row(*map(text, row))
        console.print(grid)
        console.print()
    for note in findings.notes:
        console.print(text(note), soft_wrap=True)
