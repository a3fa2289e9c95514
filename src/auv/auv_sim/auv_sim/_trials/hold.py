"""Keeping station."""

import math
from collections.abc import Mapping
from typing import Any

from auv_sim._trials.free import Free
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output

_SETTLED_S = 10.0
"""The vehicle starts with no thrust in a current, and is first swept some way."""
_LARGEST_SETTLED_M = 0.03


class Hold(Free):
    """The station is where the hand truly was when the thrusters were first commanded.

    It drifts as dead reckoning does, which no controller could know. It does not jump with the USBL.
    """

    sends = (Output("cmd_vel", r.Twist, "A velocity of zero, which asks the vehicle to keep station."),)
    _station: Array | None = None
    _began_s = _settled_m = 0.0

    def _error(self, now_s: float, reference: r.Record | None) -> float:
        self._reference, hand = reference, self.plant.navigation.sees(self._hand)
        if self._station is None or not self.plant.commanded:
            self._station, self._first, self._began_s = hand, self._hand, now_s
        error_m = math.dist(hand.tolist(), self._station.tolist())
        self._settled_m = max(self._settled_m, error_m) if now_s - self._began_s > _SETTLED_S else error_m
        return error_m

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        return {"cmd_vel": r.Twist()}

    def summary(self) -> dict[str, Any]:
        near = self._error_m <= self._sim.tolerance_m
        steady = self._settled_m <= max(self._sim.tolerance_m, _LARGEST_SETTLED_M) or bool(
            self._sim.nav_outage_s
        )
        return super().summary() | {
            "success": self._sound() and near and steady,
            "settled_tip_error_m": self._settled_m,
            "final_error_with_drift_m": math.dist(self._hand, self._first),
        }
