"""The one reader and writer of tables."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files import _names
from fieldbots_core.files.text import read_text
from fieldbots_core.geometry import Array

_MOST_CELLS, _MOST_ROWS = 20_000_000, 1_200_000
_MOST_TITLE_ROWS = 20
_SAMPLE_CHARS = 2**21
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
# A spreadsheet's error, such as #DIV/0! or #N/A, is a bad cell and not a comment.
_COMMENT = re.compile(r"```|#(?!(N/A|[A-Z][A-Z/0]*[!?])$)")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


@dataclass(frozen=True)
class Sheet:
    """A table's cells. `header` is empty if it has none, and `lines` gives each row's line in the file.

    `titles` are the words above the numbers that are not the header. `stray_units` has, for each column,
    whatever a row of units gives it that is unknown or contradicts its name.
    """

    path: str
    header: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]
    decimal: str
    titles: tuple[str, ...]
    stray_units: tuple[str, ...]

    def find(self, name: str, *aliases: str) -> int | None:
        """The place of the column `name`, or failing that of an alias, if the header has one.

        Names match loosely: in any case, with or without `_joint` or an SI unit, `t` for time and `theta`
        for yaw. Two matches, or a match in another unit, are refused.
        """
        for wanted in (name, *aliases):
            found = _names.matches(wanted, self.header)
            if len(found) > 1:
                both = " and ".join(self.header[index] for index in found[:2])
                raise InputError(f"{self.path}: two columns are named {name} ({both}); rename one")
            if found and not _names.fits(wanted, unit := self.stray_units[found[0]]):
                raise InputError(f"{self.path}: {self.header[found[0]]} is in {unit!r}; it should be {name}")
            if found:
                return found[0]
        for other in filter(None, (_names.in_another_unit(each, self.header) for each in (name, *aliases))):
            raise InputError(f"{self.path}: the column {other} should be {name}, in that unit; convert it")
        return None

    def column(self, name: str, *aliases: str) -> Array:
        """A column of finite numbers, named as for `find`."""
        return self.numbers([self._place(name, *aliases)])[:, 0]

    def places(self, names: Sequence[str]) -> list[int]:
        """Where each of `names` is. With no header, the table must have just these, in this order."""
        if self.header:
            places = [self._place(name) for name in names]
            for name, place in zip(names, places, strict=True):
                if places.count(place) > 1:
                    raise InputError(f"{self.path}: {self.header[place]} could be {name} or another column")
            return places
        if len(self.rows[0]) != len(names):
            fault = f"it has {len(self.rows[0])} columns and no header"
        elif sum(bool(_names.matches(name, self.titles)) for name in names) > 1:
            fault = "the names above the numbers are not one to a column"
        else:
            return list(range(len(names)))
        raise InputError(f"{self.path}: {fault}; name the columns {', '.join(names)}")

    def numbers(self, places: Sequence[int], holes: bool = False) -> Array:
        """The columns at `places`, as finite numbers. With `holes`, empty and non-finite cells are NaN."""
        values = np.full((len(self.rows), len(places)), np.nan)
        for index, place in enumerate(places):
            cells = [row[place] for row in self.rows]
            if self.decimal == "." and "_" not in "".join(cells):  # Python would read 1_2 as twelve.
                with suppress(ValueError):
                    values[:, index] = [float(cell or "nan") for cell in cells]
        # The slow way reads decimal commas, and names the cell at fault.
        for row, index in zip(*np.nonzero(~np.isfinite(values)), strict=True):
            values[row, index] = self._number(row, places[index], holes)
        return values

    def grid(self, holes: bool = False) -> Array:
        """Every cell, as `numbers` reads it."""
        return self.numbers(range(len(self.rows[0])), holes)

    def _place(self, name: str, *aliases: str) -> int:
        place = self.find(name, *aliases)
        if place is None:
            found = ", ".join(self.header)[:300] or "no header row"
            raise InputError(f"{self.path}: no column is named {name} (found: {found})")
        return place

    def _number(self, row: int, column: int, holes: bool) -> float:
        cell = text = self.rows[row][column]
        if _GROUPED[self.decimal].fullmatch(text):
            text = re.sub(r"[' ]|" + (r"\." if self.decimal == "," else ","), "", text)
        elif "_" in text or (self.decimal == "," and "." in text):
            text = "no number"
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


def _words(line: str) -> list[str]:
    """Cells between spaces. A comment mark stays with the word after it, and a unit with the word before."""
    if not any(mark in line for mark in '#%(["'):
        return line.split()
    words = re.findall(r'"[^"]*"|(?:^\s*[#%]+\s*)?\S+(?:\s+[(\[][^\s)\]]*[)\]])?', line)
    return [word.strip().strip('"') for word in words]


def _split(lines: Iterable[str], delimiter: str) -> Iterable[tuple[int, list[str]]]:
    if delimiter == " ":
        return enumerate(map(_words, lines), 1)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, list(map(str.strip, row))) for row in reader)


def _delimiter(text: str) -> str:
    """The first candidate that cuts the last rows into cells with a number, about as often as the best."""
    lines = text[-_SAMPLE_CHARS:].split("\n")
    sample = [f"{line[:4000]}\n" for line in lines if line.strip(' \t,;|"')][-50:]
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


def _count_cells(text: str, delimiter: str) -> int:
    """Without keeping them, so that too many are refused in little time and memory."""
    if delimiter != " ":
        return text.count(delimiter) + text.count("\n")
    step, words = 2**20, 0
    for start in range(0, len(text), step):
        words += len(text[start : start + step].split())
        if words > _MOST_CELLS:
            break
    return max(words, text.count("\n"))


def _check_cells(path: str | Path, count: int) -> None:
    if count > _MOST_CELLS:
        raise InputError(f"{path}: more than the limit of {_MOST_CELLS} cells")


def table_text(path: str | Path) -> tuple[str, str]:
    """A table's text, with numbers in ASCII, and its delimiter."""
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\u2212", "-").replace("\u200b", "")
    try:
        delimiter = _delimiter(text)
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}); look for an unclosed quote") from None
    _check_cells(path, _count_cells(text, delimiter))
    return text, delimiter


def read_sheet(path: str | Path, most_rows: int = _MOST_ROWS) -> Sheet:
    """Read a table with any usual delimiter and decimal mark, skipping titles and blank rows."""
    text, delimiter = table_text(path)
    too_long = InputError(f"{path}: more than the limit of {most_rows} rows")
    if text.count("\n") > _MOST_ROWS + _MOST_TITLE_ROWS:
        raise too_long
    filled = (each for each in _split(io.StringIO(text), delimiter) if any(each[1]))
    try:
        numbered = list(itertools.islice(filled, 2 * most_rows))
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}); look for an unclosed quote") from None

    body = [(line, row) for line, row in numbered if not _COMMENT.match(row[0])]
    width = Counter(len(row) for _, row in reversed(body[-200:])).most_common(1)[0][0] if body else 0
    first = _first_of_numbers([row for _, row in numbered], width)
    if first is None or sum(not _COMMENT.match(row[0]) for _, row in numbered[:first]) > _MOST_TITLE_ROWS:
        raise InputError(f"{path}: no rows of numbers found; it should be a CSV table")
    above = [row for _, row in numbered[:first]]
    names, units = _header(above, width, exact=delimiter == " ")
    body = [(line, row) for line, row in numbered[first:] if not _COMMENT.match(row[0]) and row != names]
    width = max(len(row) if row[-1] else _filled_length(row) for _, row in body)
    width = max(width, _filled_length(names)) if 2 * len(names) > width else width
    names = names if 2 * len(names) > width else []
    if len(body) > most_rows or next(filled, None):
        raise too_long
    _check_cells(path, len(body) * width)
    usual = Counter(min(len(row), width) for _, row in body).most_common(1)[0][0]
    for line, row in body:
        if (not names and min(len(row), width) != usual) or (names and any(row[len(names) :])):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells where {len(names) or usual} are expected"
            )
    blank = [""] * width
    rows = [row if len(row) == width else (row + blank)[:width] for _, row in body]
    named = list(map(_names.with_unit, (names + blank)[:width], units + blank)) if names else []
    titles = tuple(_names.plain(word) for row in above if row is not names for word in row)
    while not any(row[0] for row in rows) and not (named and named[0][0]):
        rows, named = [row[1:] for row in rows], named[1:]
    header, stray = zip(*named, strict=True) if named else ((), ())
    numbers = [line for line, _ in body]
    return Sheet(str(path), header, rows, numbers, _decimal(rows, numbers, path, delimiter), titles, stray)


def _first_of_numbers(rows: list[list[str]], width: int) -> int | None:
    """The first row that is mostly numbers, or that has a few and stands right under a full row of words."""
    under_words = False
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell.lower() not in _MISSING]
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
        enough = 2 * numbers >= len(filled) - 1 or (under_words and numbers > 1 and len(row) == width)
        if numbers and enough and not _COMMENT.match(row[0]) and 2 * len(row) > width:
            return index
        under_words = not numbers and len(filled) == width
    return None


def _filled_length(row: list[str]) -> int:
    return next((len(row) - blanks for blanks, cell in enumerate(reversed(row)) if cell), 0)


def _header(above: list[list[str]], width: int, exact: bool) -> tuple[list[str], list[str]]:
    """The names and the row of units, if any, among the rows above the numbers.

    Between spaces a title looks like a header, so `exact` asks for one word to a column.
    """
    wide = [row for row in above if 2 * sum(map(bool, row)) > min(width, len(row)) and len(row) > 1]
    wide = [row for row in wide if len(row) == width or not exact]
    units = next((row for row in wide[1:] if _names.are_units(row)), [])
    names = max(
        (row for row in wide if row is not units),
        key=lambda row: (sum(map(bool, row)), sum("_" in cell for cell in row)),
        default=[],
    )
    below = above[above.index(names) + 1 :] if names else []
    return names, units or next((row for row in below if row != names and not _COMMENT.match(row[0])), [])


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
