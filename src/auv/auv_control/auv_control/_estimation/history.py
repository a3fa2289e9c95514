"""The recent past of a signal."""

from bisect import bisect_left

import numpy as np

from fieldbots_core.geometry import Array

_KEPT = 100
"""Steps: 2 s, which covers the longest delay and the longest time between two readings that are compared."""


class History:
    """Each value held from the time of the one before it until its own. Before the first, it was zero."""

    def __init__(self, size: int) -> None:
        self._times, self._values = [-1e9, -1e8], [np.zeros(size)] * 2

    def add(self, start_s: float, end_s: float, value: Array) -> None:
        if self._times[-1] < 0:
            self._times[-1] = start_s
        self._times.append(end_s)
        self._values.append(value)
        if len(self._times) > _KEPT:
            del self._times[0], self._values[0]

    def at(self, time_s: float) -> Array:
        return self._values[min(bisect_left(self._times, time_s), len(self._times) - 1)]

    def means(self, start_s: float, end_s: float, delays_s: Array) -> Array:
        """A row for each delay: the mean of the signal, so delayed, between the two times."""
        first = max(bisect_left(self._times, start_s - delays_s[-1]) - 1, 0)
        edges = np.minimum(np.maximum(np.add.outer(delays_s, self._times[first:]), start_s), end_s)
        if edges.shape[1] < 2:
            return np.zeros((len(delays_s), len(self._values[0])))
        return (edges[:, 1:] - edges[:, :-1]) @ np.array(self._values[first + 1 :]) / (end_s - start_s)
