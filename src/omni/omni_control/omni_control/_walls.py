"""Picks the few walls near the robot out of the thousands that a map may have."""

import math
from collections.abc import Sequence

import numpy as np

from omni_control.field import Wall

_FEW = 8
_SLACK_M = 0.5
"""How far the robot may move before the walls are picked again."""


class NearbyWalls:
    def __init__(self, walls: tuple[Wall, ...]) -> None:
        self._walls = walls
        self._rows = np.array(walls, dtype=float).reshape(-1, 5)
        self._x = self._y = self._radius = 0.0
        self._picked: list[Wall] = []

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
