"""Matches the names in a table's header to those that a reader wants."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

_SI = {
    "s": "sec secs second seconds",
    "m": "meter meters metre metres",
    "rad": "radian radians",
    "mps": "m_s m_sec",
    "radps": "rad_s rad_sec",
    "n": "newton newtons",
    "nm": "n_m",
    "nms": "n_m_s",
    "kg": "",
}
_OTHER = {
    "deg": "degree degrees",
    "degps": "deg_s dps",
    "pct": "percent",
    **dict.fromkeys(("mm", "cm", "km", "mrad", "ms", "us", "ns", "min", "rpm", "kn", "kgf", "lbf"), ""),
    **{f"{length}ps": f"{length}_s" for length in ("mm", "cm")},
    "ft": "foot feet",
    "in": "inch inches",
    "kph": "km_h",
    "nmm": "n_mm",
}
_UNITS = {word: unit for unit, others in (_SI | _OTHER).items() for word in (unit, *others.split())}
_COUNTS = ("", "1", "count", "counts", "tick", "ticks", "turns")
_SAME = {
    **dict.fromkeys(("t", "timestamp", "stamp"), "time"),
    **dict.fromkeys(("theta", "th", "θ", "psi", "heading"), "yaw"),
    **{f"{word}{axis}": axis for word in ("pos", "position", "pose") for axis in "xyz"},
}
_RATES = ("speed", "rate", "vel", "gyro")


class _Name(NamedTuple):
    quantity: str
    unit: str


def plain(cell: str) -> str:
    """A header's cell in lower case, with underscores between its words."""
    return re.sub(r"[\s\-()\[\]]+", "_", cell.lower().lstrip("#% ")).strip("_")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower().replace("°", " deg ").replace("%", " pct "))


@lru_cache(maxsize=4096)
def _parse(name: str) -> _Name:
    words, unit = _words(name), ""
    for length in (3, 2, 1):
        if len(words) > length and (found := _UNITS.get("_".join(words[-length:]))):
            words, unit = words[:-length], found
            break
    quantity = "".join(words)
    quantity = quantity.removesuffix("joint") or quantity
    return _Name(_SAME.get(quantity, quantity), unit)


def matches(wanted: str, header: Sequence[str]) -> list[int]:
    """The columns that have just this name, or else those that mean the same."""
    if exact := [place for place, name in enumerate(header) if name == plain(wanted)]:
        return exact
    quantity, unit = _parse(wanted)
    # A bare name is in SI units. It is a joint's position, and not its rate.
    implied = unit in _SI and (not unit.endswith("ps") or any(word in quantity for word in _RATES))
    for accepted in (unit, "") if implied else (unit,):
        if found := [place for place, name in enumerate(header) if _parse(name) == (quantity, accepted)]:
            return found
    return []


def in_another_unit(wanted: str, header: Sequence[str]) -> str:
    """The name of a column that holds the wanted quantity in a unit which is not the wanted one, if any."""
    quantity, unit = _parse(wanted)
    for name in header:
        found = _parse(name)
        if found.quantity == quantity and found.unit.endswith("ps") == unit.endswith("ps"):
            return name
    return ""


def are_units(row: Sequence[str]) -> bool:
    spelled = ["_".join(_words(cell)) for cell in row]
    return 2 * sum(word in _UNITS or word in _COUNTS for word in spelled) > len(row)


def with_unit(cell: str, unit: str) -> tuple[str, str]:
    """A column's name with the unit that a row of units gives it, and that unit if it does not fit."""
    name, spelled = plain(cell), "_".join(_words(unit))
    found, own = _UNITS.get(spelled), _parse(name).unit
    if found and name and not own:
        return f"{name}_{found}", ""
    return name, "" if found == own else spelled


def fits(wanted: str, stray_unit: str) -> bool:
    """Only a quantity that is asked for without a unit may be a count."""
    return not stray_unit or (stray_unit in _COUNTS and not _parse(wanted).unit)


def unit_of(name: str) -> str:
    return _parse(name).unit
