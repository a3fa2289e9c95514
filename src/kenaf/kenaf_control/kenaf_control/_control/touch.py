"""Keeps the flippers lightly on the ground, by their torques.

The map is a centimetre out, and a fall of a centimetre is a hard landing. So a flipper that the plan leaves
in the air feels its way down, and gives way slowly, like a damper, when the robot's weight comes on to it.
"""

import math

from fieldbots_core.geometry import Array
from kenaf_control.model import FlipperRobot

_SETTLING_S = 0.15
_YIELDING = 0.11
"""In rad/s for each N m."""
_SINKING_RADPS, _RISING_RADPS = 0.4, 0.42
_SINKING_RADPS2 = 4.0
_UNLOADED = 0.5
"""The share of the touch torque below which a flipper is in the air."""


class Touch:
    def __init__(self, robot: FlipperRobot) -> None:
        self._weights_nm, self._strength = robot.each("weight_nm").tolist(), robot.strength
        self._rates = [0.0] * 4

    def rates(
        self, lowest: Array, highest: Array, angles: Array, efforts: Array, touch_nm: float, dt_s: float
    ) -> list[float]:
        """The speeds that press with `touch_nm`, between the `lowest` and `highest` angles."""
        rows = zip(lowest.tolist(), highest.tolist(), angles.tolist(), efforts.tolist(), strict=True)
        for index, (low, high, angle, effort) in enumerate(rows):
            load = (self._weights_nm[index] * math.cos(angle) - effort) / self._strength
            rate = min(_YIELDING * (load - touch_nm), _RISING_RADPS)
            if load < _UNLOADED * touch_nm:
                # Gradually, since the torque that speeds the flipper up would pass for a load.
                rate = max(min(self._rates[index], 0.0) - _SINKING_RADPS2 * dt_s, -_SINKING_RADPS)
            self._rates[index] = min(max(rate, (low - angle) / _SETTLING_S), (high - angle) / _SETTLING_S)
        return self._rates
