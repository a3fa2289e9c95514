"""Keeps every thruster well above any dead band, by adding patterns of thrust that move the vehicle little.

What a small command gives depends on a dead band that nobody knows exactly, so none is ever sent.
"""

from dataclasses import dataclass

import numpy as np

from auv_control.thrusters import Thrusters
from fieldbots_core.geometry import Array

_MARGIN = 1.3
"""No two thrusters have quite the dead band that is stated, if one is."""
_LOYALTY = 4.0
"""Propellers are reversed only to save this many dead bands of preload, as a reversal jolts the hull."""
_LEAST_PART = 0.3
_DITHER_S = 0.04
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

    def next_size(self, thrust: Array, bands_n: list[float], dt_s: float) -> float:
        """The least that takes its thrusters out of the dead band."""
        parts = zip(thrust.tolist(), self.shape.tolist(), bands_n, strict=True)
        dead = [(-force / part, band / abs(part)) for force, part, band in parts if abs(part) >= _LEAST_PART]
        band_n = max(bands_n)
        sizes = [0.0, *(middle + side * width for middle, width in dead for side in (-1.001, 1.001))]

        def cost(size: float) -> float:
            owed = ((size > 0) - (size < 0)) * self.impulse_ns / _DITHER_S
            return abs(size) + owed + _LOYALTY * band_n * (abs(size - self.size_n) > band_n)

        self.size_n = next(s for s in sorted(sizes, key=cost) if all(abs(s - m) >= w for m, w in dead))
        self.impulse_ns += self.dithers * self.size_n * dt_s
        return self.size_n


class Preload:
    """Spare thrusters push against each other, which sums to no wrench. A BlueROV2 Heavy has two such sets.

    One that has none gives a small force as pulses. Those that are not commanded `separately` can only push
    to and fro together.
    """

    def __init__(self, thrusters: Thrusters, least_share: float, separately: bool = True) -> None:
        weaker_n = np.minimum(thrusters.upper, -thrusters.lower)
        self._thrusters, self._least_n = (
            thrusters,
            np.maximum(least_share * weaker_n, _MARGIN * thrusters.dead_band_n),
        )
        count, self._patterns = len(thrusters.names), list[_Pattern]()
        idle = np.eye(count) - thrusters.spread @ thrusters.matrix
        shapes = [(shape, not separately) for shape in (idle if separately else thrusters.spread.T[:3])]
        self._separately, self._owed_ns = separately, np.zeros(count)
        covered = self._least_n == 0
        for shape, dithers in shapes:
            largest = np.abs(shape).max(initial=0.0)
            members = np.abs(shape) >= _LEAST_PART * largest
            if largest > 0.01 and (members & ~covered).any():
                self._patterns.append(_Pattern(shape / largest, dithers))
                covered |= members

    def commands(self, thrust: Array, gains: Array, dt_s: float, opposed: bool = True) -> Array:
        """Those that give the wrench of `thrust`, at least on average, with none too small to be sure of.

        Thrusters never quite cancel. So they are `opposed` only while a fix shows what is left over.
        """
        bands_n = (self._least_n * gains).tolist()
        for pattern in self._patterns if opposed or not self._separately else ():
            loaded = thrust + pattern.next_size(thrust, bands_n, dt_s) * pattern.shape
            thrust = loaded if max(self._thrusters.load(loaded / gains).tolist()) <= 1 else thrust
        commands = thrust / gains
        if self._separately and (small := np.abs(commands) < self._least_n).any():
            owed_n = (self._owed_ns / dt_s + commands) * small
            pulses = np.copysign(self._least_n, owed_n) * (np.abs(owed_n) > self._least_n / 2)
            self._owed_ns, commands = (owed_n - pulses) * dt_s, np.where(small, pulses, commands)
        return commands
