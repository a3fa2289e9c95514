"""Turns encoder positions into increments, through wraps and resets."""

from collections.abc import Sequence
from math import remainder

from omni_control.base import Base, Wheel

_LONGEST_GAP_S = 1.0
_JITTER_S = 0.05


class Counters:
    def __init__(self, base: Base, wheels: Sequence[Wheel]) -> None:
        top_mps = base.max_wheel_speed_radps * max(wheel.diameter_m for wheel in base.wheels) / 2
        # A measuring wheel, or one that is pushed, can outrun the motors; none does so threefold.
        self._fastest_radps = 3 * top_mps / (min(wheel.diameter_m for wheel in wheels) / 2)
        self._wraps = [wheel.wrap_rad or 1e300 for wheel in wheels]
        self._positions: list[float] = []
        self._stamp_s = 0.0

    def read(self, positions: list[float], stamp_s: float) -> tuple[list[float], float] | None:
        """Each wheel's turn in rad since the last reading, and the time that it took.

        None for the first reading and after a jump, as when a driver restarts; counting goes on from there.
        """
        before, elapsed_s = self._positions, stamp_s - self._stamp_s
        self._positions, self._stamp_s = positions, stamp_s
        if not before:
            return None
        turns = [remainder(a - b, wrap) for a, b, wrap in zip(positions, before, self._wraps, strict=True)]
        elapsed_s = 1e-4 if elapsed_s < 1e-4 else _LONGEST_GAP_S if elapsed_s > _LONGEST_GAP_S else elapsed_s
        if max(map(abs, turns)) > self._fastest_radps * (elapsed_s + _JITTER_S):
            return None
        return turns, elapsed_s
