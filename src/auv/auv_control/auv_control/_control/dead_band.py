"""Keeps thrusters out of their dead band, by adding patterns of thrust that move the vehicle little."""

from dataclasses import dataclass

import numpy as np

from auv_control.thrusters import Thrusters
from auv_control.topics import PERIOD_S
from fieldbots_core.geometry import Array

_MARGIN = 1.3
"""No two thrusters have quite the stated dead band."""
_LOYALTY = 4.0
"""Propellers are reversed only to save this many dead bands of preload, as a reversal jolts the hull."""
_LEAST_PART = 0.3
_DITHER_S = 0.1
"""A dither turns round about every three of these. Longer spares the motors, and shakes the hull more."""


@dataclass
class _Pattern:
    """Thrusts that are added together.

    Attributes:
        shape: Each thruster's part, the largest being 1.
        dithers: It pushes the hull, so it must change sign often enough to sum to nothing.
        size_n, impulse_ns: How much of it was last added, and has been in all if it dithers.
    """

    shape: Array
    dithers: bool
    size_n: float = 0.0
    impulse_ns: float = 0.0

    def next_size(self, thrust: Array, band_n: float) -> float:
        """The least that takes its thrusters out of the dead band."""
        parts = zip(thrust.tolist(), self.shape.tolist(), strict=True)
        dead = [(-force / part, band_n / abs(part)) for force, part in parts if abs(part) >= _LEAST_PART]
        sizes = [0.0, *(middle + side * width for middle, width in dead for side in (-1.001, 1.001))]

        def cost(size: float) -> float:
            owed = ((size > 0) - (size < 0)) * self.impulse_ns / _DITHER_S
            return abs(size) + owed + _LOYALTY * band_n * (abs(size - self.size_n) > band_n)

        self.size_n = next(s for s in sorted(sizes, key=cost) if all(abs(s - m) >= w for m, w in dead))
        self.impulse_ns += self.dithers * self.size_n * PERIOD_S
        return self.size_n


class Preload:
    """Spare thrusters push against each other, which sums to no wrench. A BlueROV2 Heavy has two such sets.

    Thrusters that have none, or that are not commanded `separately`, push to and fro together instead.
    """

    def __init__(self, thrusters: Thrusters, separately: bool = True) -> None:
        self._thrusters, self._band_n = thrusters, _MARGIN * thrusters.dead_band_n
        count, self._patterns = len(thrusters.names), list[_Pattern]()
        idle = np.eye(count) - thrusters.spread @ thrusters.matrix
        shapes = [(shape, False) for shape in idle if separately]
        shapes += [(shape, True) for shape in thrusters.spread.T[:3]]
        covered = np.full(count, not self._band_n)
        for shape, dithers in shapes:
            largest = np.abs(shape).max(initial=0.0)
            members = np.abs(shape) >= _LEAST_PART * largest
            if largest > 0.01 and (members & ~covered).any():
                self._patterns.append(_Pattern(shape / largest, dithers))
                covered |= members

    def added_to(self, thrust: Array) -> Array:
        """The same wrench, at least on average, with no thruster in its dead band."""
        for pattern in self._patterns:
            loaded = thrust + pattern.next_size(thrust, self._band_n) * pattern.shape
            thrust = loaded if self._thrusters.load(loaded).max() <= 1 else thrust
        return thrust
