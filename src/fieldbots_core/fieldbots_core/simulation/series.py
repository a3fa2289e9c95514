"""A run's time series, in bounded memory."""

from collections.abc import Mapping

import numpy as np

from fieldbots_core.geometry import Array

_MOST_ROWS = 8192


class Series:
    """Keeps a row every `period_s`. When it is full it drops every other row and doubles the period."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._next_s = -np.inf
        self._rows = 0
        self._columns: dict[str, Array] = {}

    def due(self, now_s: float) -> bool:
        return now_s >= self._next_s

    def add(self, now_s: float, row: Mapping[str, float]) -> None:
        """A column that a row lacks holds NaN there."""
        if self._rows == _MOST_ROWS:
            self._rows //= 2
            self._period_s *= 2
            for column in self._columns.values():
                column[: self._rows] = column[::2].copy()
                column[self._rows :] = np.nan
        for key, value in {"time_s": now_s, **row}.items():
            if key not in self._columns:
                self._columns[key] = np.full(_MOST_ROWS, np.nan)
            self._columns[key][self._rows] = value
        self._rows += 1
        self._next_s = now_s + self._period_s - 1e-9

    def columns(self) -> dict[str, Array]:
        return {key: column[: self._rows].copy() for key, column in self._columns.items()}
