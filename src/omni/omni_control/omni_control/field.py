"""Straight walls at known places, from a field file or a Nav2 map."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_format, read_yaml
from fieldbots_core.resources import library, locate
from omni_control._formats import nav2_map

_FORMAT_VERSION = 1
_MOST_WALLS = 200
_FEW = 8
_SLACK_M = 0.5
"""How far the robot may move before the walls are picked again."""


class Wall(NamedTuple):
    """From (x, y) for `length` metres along the unit vector (along_x, along_y). It has no thickness."""

    x: float
    y: float
    along_x: float
    along_y: float
    length: float

    @property
    def end(self) -> tuple[float, float]:
        return self.x + self.along_x * self.length, self.y + self.along_y * self.length

    def offset(self, x: float, y: float) -> tuple[float, float]:
        """From the wall's nearest point to (x, y)."""
        start_x, start_y, along_x, along_y, length = self
        x, y = x - start_x, y - start_y
        along = x * along_x + y * along_y
        along = 0.0 if along < 0 else length if along > length else along
        return x - along * along_x, y - along * along_y


def _between(x1: float, y1: float, x2: float, y2: float) -> Wall:
    length = math.hypot(x2 - x1, y2 - y1)
    return Wall(x1, y1, (x2 - x1) / length, (y2 - y1) / length, length)


def read_field(name_or_path: str | Path) -> tuple[Wall, ...]:
    """The walls of a shipped field (`contest`), a field file or a Nav2 map. `none`, or no name, has none."""
    if str(name_or_path).strip().lower() in ("", "none"):
        return ()
    return _read(locate("field", name_or_path, library("config/omni/fields")))


@provenance.cached
def _read(path: Path) -> tuple[Wall, ...]:
    if {"image", "resolution"} & set(document := read_yaml(path)):
        return tuple(_between(*ends) for ends in nav2_map.outlines(document, path).tolist())
    entries = read_format(path, _FORMAT_VERSION, ["walls_m"]).get("walls_m")
    if not isinstance(entries, list) or len(entries) > _MOST_WALLS:
        raise InputError(f"{path}: walls_m should be a list of at most {_MOST_WALLS} walls [x1, y1, x2, y2]")
    walls = []
    for number, entry in enumerate(entries, 1):
        try:
            x1, y1, x2, y2 = np.array(entry, dtype=float).reshape(4).tolist()
        except (ValueError, TypeError):
            x1 = y1 = x2 = y2 = math.nan
        if not (math.hypot(x2 - x1, y2 - y1) >= 0.01 and math.hypot(x1, y1, x2, y2) < 1e5):
            raise InputError(
                f"{path}: wall {number} is {str(entry)[:60]}; it should be [x1, y1, x2, y2] in metres, "
                "at least 0.01 m long"
            )
        walls.append(_between(x1, y1, x2, y2))
    return tuple(walls)


class NearbyWalls:
    """Picks the few walls near the robot out of the thousands that a map may have."""

    def __init__(self, walls: tuple[Wall, ...]) -> None:
        self._walls = walls
        self._rows = np.array(walls, dtype=float).reshape(-1, 5)
        self._x = self._y = self._radius = 0.0
        self._picked: list[Wall] = []
        self._clear = (0.0, 0.0, 0.0)
        """The centre and the radius of a circle that holds no wall."""

    def near(self, x: float, y: float, radius: float) -> list[tuple[Wall, float, float, float]]:
        """Just those within `radius`, each with the offset of (x, y) from it and their distance."""
        if math.hypot(x - self._clear[0], y - self._clear[1]) + radius < self._clear[2]:
            return []
        offsets = [(wall, *wall.offset(x, y)) for wall in self.within(x, y, radius + _SLACK_M)]
        found = [(wall, dx, dy, math.hypot(dx, dy)) for wall, dx, dy in offsets]
        self._clear = x, y, min([radius + _SLACK_M, *(each[3] for each in found)])
        return [each for each in found if each[3] <= radius]

    def within(self, x: float, y: float, radius: float) -> Sequence[Wall]:
        """Every wall within `radius` of (x, y), and perhaps others."""
        if len(self._walls) <= _FEW:
            return self._walls
        spare = self._radius - radius - math.hypot(x - self._x, y - self._y)
        if not 0 <= spare <= 4 * _SLACK_M:
            self._x, self._y, self._radius = x, y, radius + _SLACK_M
            start_x, start_y, along_x, along_y, length = self._rows.T
            along = np.clip((x - start_x) * along_x + (y - start_y) * along_y, 0, length)
            distances = np.hypot(start_x + along * along_x - x, start_y + along * along_y - y)
            self._picked = [self._walls[index] for index in np.flatnonzero(distances <= self._radius)]
        return self._picked
