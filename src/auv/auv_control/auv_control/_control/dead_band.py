"""Keeps thrusters out of their dead band by letting spare ones push against each other."""

import numpy as np

from auv_control.thrusters import Thrusters
from fieldbots_core.geometry import Array

_MARGIN = 1.3
"""No two thrusters have quite the stated dead band."""
_LOYALTY = 4.0
"""Propellers are reversed only to save this many dead bands of preload, as a reversal jolts the hull."""
_LEAST_PART = 0.3


class Preload:
    """A pattern of thrusts that sums to no wrench may be added at will. A BlueROV2 Heavy has two of them."""

    def __init__(self, thrusters: Thrusters) -> None:
        self._thrusters, self._band_n = thrusters, _MARGIN * thrusters.dead_band_n
        idle = np.eye(len(thrusters.names)) - thrusters.spread @ thrusters.matrix
        self._patterns: list[tuple[Array, list[tuple[int, float]]]] = []
        for index, column in enumerate(idle if self._band_n else ()):
            if column[index] > 0.01 and all(abs(other[index]) < _LEAST_PART for other, _ in self._patterns):
                pattern = column / np.abs(column).max()
                parts = [(i, part) for i, part in enumerate(pattern.tolist()) if abs(part) >= _LEAST_PART]
                self._patterns.append((pattern, parts))
        self._sizes = [0.0] * len(self._patterns)

    def added_to(self, thrust: Array) -> Array:
        """The same wrench, with as little of each pattern as takes its thrusters out of the dead band."""
        band_n = self._band_n
        for index, (pattern, parts) in enumerate(self._patterns):
            forces, last = thrust.tolist(), self._sizes[index]
            dead = [(-forces[i] / part, band_n / abs(part)) for i, part in parts]
            sizes = [0.0, *(middle + side * width for middle, width in dead for side in (-1.001, 1.001))]
            sizes.sort(key=lambda size: abs(size) + _LOYALTY * band_n * (abs(size - last) > band_n))
            self._sizes[index] = size = next(s for s in sizes if all(abs(s - m) >= w for m, w in dead))
            loaded = thrust + size * pattern
            thrust = loaded if self._thrusters.load(loaded).max() <= 1 else thrust
        return thrust
