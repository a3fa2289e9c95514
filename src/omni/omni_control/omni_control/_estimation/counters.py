"""Turns encoder positions into increments, through wraps and resets."""

from collections.abc import Sequence

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from omni_control.base import Base, Wheel

_SHORTEST_GAP_S, _LONGEST_GAP_S = 1e-4, 1.0
_JITTER_S = 0.05


@kernel
def _read(
    positions: Array, before: Array, wraps: Array, turns: Array, elapsed: float, fastest: float
) -> float:
    elapsed = min(max(elapsed, _SHORTEST_GAP_S), _LONGEST_GAP_S)
    sound = True
    for i in range(len(turns)):
        turns[i], before[i] = positions[i] - before[i], positions[i]
        if wraps[i]:
            turns[i] -= wraps[i] * np.rint(turns[i] / wraps[i])
        sound &= abs(turns[i]) <= fastest * (elapsed + _JITTER_S)
    return elapsed if sound else 0.0


class Counters:
    """Attributes:
    turns: Each wheel's turn in rad between the last two readings.
    """

    def __init__(self, base: Base, wheels: Sequence[Wheel]) -> None:
        top_mps = base.max_wheel_speed_radps * max(wheel.diameter_m for wheel in base.wheels) / 2
        # A measuring wheel, or one that is pushed, can outrun the motors; none does so threefold.
        self._fastest_radps = 3 * top_mps / (min(wheel.diameter_m for wheel in wheels) / 2)
        self._wraps = np.array([wheel.wrap_rad for wheel in wheels])
        self._positions = np.full(len(wheels), np.nan)
        self.turns = np.zeros(len(wheels))
        self._stamp_s = 0.0
        self.read(self._positions, 0.0)  # Compiles.

    def read(self, positions: Array, stamp_s: float) -> float:
        """Returns the time since the last reading.

        That is 0 for the first, and after a jump such as a driver's restart; counting goes on from there.
        """
        elapsed_s, self._stamp_s = stamp_s - self._stamp_s, stamp_s
        # Any other layout or a read-only buffer would be compiled for anew, in mid-drive.
        return _read(
            positions.copy(), self._positions, self._wraps, self.turns, elapsed_s, self._fastest_radps
        )
