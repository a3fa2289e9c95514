"""The one reader and writer of tables."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.text import read_text
from fieldbots_core.geometry import Array

_MOST_CELLS = 20_000_000
_MOST_TITLE_ROWS = 20
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
# A spreadsheet's error, such as #DIV/0! or #N/A, is a bad cell and not a comment.
_COMMENT = re.compile(r"#(?!(N/A|[A-Z][A-Z/0]*[!?])$)")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


@dataclass(frozen=True)
class Sheet:
    """A table's cells. `header` is empty if it has none, and `lines` gives each row's line in the file."""

    path: str
    header: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]
    decimal: str

    def column(self, name: str) -> Array:
        """A named column of finite numbers."""
        if self.header.count(name) != 1:
            found = ", ".join(self.header)[:300] or "no header row"
            fault = "two columns are named" if name in self.header else "no column is named"
            raise InputError(f"{self.path}: {fault} {name} (found: {found})")
        index = self.header.index(name)
        return np.array([self._number(row, index, False) for row in range(len(self.rows))])

    def grid(self, holes: bool = False) -> Array:
        """Every cell as a number. With `holes`, empty and non-finite cells are NaN instead of errors."""
        try:
            grid = np.array(self.rows, dtype=float)
            if self.decimal == "." and np.isfinite(grid).all():
                return grid
        except ValueError:
            pass  # The slow way reads decimal commas, and names the cell at fault.
        width = len(self.rows[0])
        return np.array([[self._number(i, j, holes) for j in range(width)] for i in range(len(self.rows))])

    def _number(self, row: int, column: int, holes: bool) -> float:
        cell = text = self.rows[row][column]
        if _GROUPED[self.decimal].fullmatch(text):
            text = re.sub(r"[' ]|" + (r"\." if self.decimal == "," else ","), "", text)
        elif self.decimal == "," and "." in text:
            text = "mixed decimal marks"
        try:
            value = math.nan if text.lower() in _MISSING else float(text.replace(self.decimal, "."))
            if math.isfinite(value) or holes:
                return value if math.isfinite(value) else math.nan
        except ValueError:
            pass
        name = self.header[column] if self.header and self.header[column] else f"column {column + 1}"
        found = repr(cell[:40]) if cell else "empty"
        raise InputError(
            f"{self.path}, line {self.lines[row]}: {name} is {found}; it should be a finite number, "
            f"such as 0{self.decimal}25"
        )


def _split(lines: Iterable[str], delimiter: str) -> Iterable[tuple[int, list[str]]]:
    if delimiter == " ":
        return enumerate((line.split() for line in lines), 1)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, [cell.strip() for cell in row]) for row in reader)


def _delimiter(lines: list[str]) -> str:
    """The first candidate that cuts the last rows into cells with a number, about as often as the best."""
    sample = [line for line in lines if line.strip(' \t,;|"\n')][-50:]
    spaced_commas = all(re.search(r"\d,\d+ +[-+]?\d+,\d", line) for line in sample[-3:])
    cut = {
        delimiter: sum(
            len(row) > 1 and any(map(_NUMBER.fullmatch, row)) for _, row in _split(sample, delimiter)
        )
        for delimiter in ("\t;| " if spaced_commas else "\t;|, ")
    }
    numeric = sum(bool(_NUMBER.fullmatch(line.strip())) for line in sample)
    best = max(*cut.values(), numeric, 1)
    return next((delimiter for delimiter, count in cut.items() if 2 * count >= best), ",")


def _decimal(rows: list[list[str]], lines: list[int], path: str | Path, delimiter: str) -> str:
    """The decimal mark, from the cells that can be read in one way only."""
    commas = [(line, c) for row, line in zip(rows, lines, strict=True) for c in row if "," in c]
    commas = [(line, cell) for line, cell in commas if _NUMBER.fullmatch(cell)]
    if not commas:
        return "."
    if any(not _GROUPED["."].fullmatch(cell) for _, cell in commas):
        return ","
    if any("." in cell and _NUMBER.fullmatch(cell) for row in rows for cell in row):
        return "."
    if delimiter == ";":
        return ","
    line, cell = commas[0]
    raise InputError(f"{path}, line {line}: the comma in {cell!r} is ambiguous; use a decimal point")


def _name(cell: str) -> str:
    return re.sub(r"[\s\-()\[\]]+", "_", cell.lower().lstrip("#% ")).strip("_")


def read_sheet(path: str | Path) -> Sheet:
    """Read a table with any usual encoding, delimiter and decimal mark, skipping titles and blank rows."""
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\u2212", "-").replace("\u200b", "")
    lines = [f"{line}\n" for line in text.split("\n")]
    if sum(map(text.count, ",;\t\n")) > _MOST_CELLS:
        raise InputError(f"{path}: more than the limit of {_MOST_CELLS} cells")
    try:
        delimiter = _delimiter(lines)
        numbered = [(line, row) for line, row in _split(lines, delimiter) if any(row)]
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}); look for an unclosed quote") from None

    def is_data(row: list[str]) -> bool:
        filled = [cell for cell in row if cell.lower() not in _MISSING]
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
        return not _COMMENT.match(row[0]) and numbers > 0 and 2 * numbers >= len(filled) - 1

    body = [(line, row) for line, row in numbered if not _COMMENT.match(row[0])]
    width = Counter(len(row) for _, row in reversed(body[-200:])).most_common(1)[0][0] if body else 0
    first = next((i for i, (_, row) in enumerate(numbered) if is_data(row) and 2 * len(row) > width), None)
    if first is None or sum(not _COMMENT.match(row[0]) for _, row in numbered[:first]) > _MOST_TITLE_ROWS:
        raise InputError(f"{path}: no rows of numbers found; it should be a CSV table")
    above = [
        row for _, row in numbered[:first] if 2 * sum(map(bool, row)) > min(width, len(row)) and len(row) > 1
    ]
    # A row of units or a comment may stand between the names and the numbers.
    names = max(above, key=lambda row: (sum(map(bool, row)), sum("_" in cell for cell in row)), default=[])
    body = [(line, row) for line, row in numbered[first:] if not _COMMENT.match(row[0]) and row != names]
    width = max(max((i + 1 for i, cell in enumerate(row) if cell), default=0) for _, row in body)
    width = max(width, sum(map(bool, names))) if 2 * len(names) > width else width
    names = names if 2 * len(names) > width else []
    usual = Counter(min(len(row), width) for _, row in body).most_common(1)[0][0]
    for line, row in body:
        if (not names and min(len(row), width) != usual) or (names and any(row[len(names) :])):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells where {len(names) or usual} are expected"
            )
    rows = [(row + [""] * width)[:width] for _, row in body]
    header = tuple(map(_name, (names + [""] * width)[:width])) if names else ()
    while not any(row[0] for row in rows) and not (header and header[0]):
        rows, header = [row[1:] for row in rows], header[1:]
    numbers = [line for line, _ in body]
    return Sheet(str(path), header, rows, numbers, _decimal(rows, numbers, path, delimiter))


def csv_line(cells: Iterable[Any]) -> str:
    """One row. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def spelled(cell: Any) -> Any:
        if isinstance(cell, bool | np.bool_):
            return str(bool(cell)).lower()
        if isinstance(cell, float):
            return repr(float(cell)) if math.isfinite(cell) else ""
        if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") and not _NUMBER.fullmatch(cell):
            return f"'{cell}"
        return cell

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(map(spelled, cells))
    return buffer.getvalue()


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    return csv_line(header) + "".join(map(csv_line, rows))
