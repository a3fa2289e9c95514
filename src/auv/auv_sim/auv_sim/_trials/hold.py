"""Keeping station."""

import math
from collections.abc import Mapping
from typing import Any

from auv_sim._trials.free import STICK, Free
from fieldbots_core import records as r
from fieldbots_core.geometry import Array

_SETTLED_S = 10.0
"""The vehicle starts with no thrust in a current, and is first swept some way."""
_LARGEST_SETTLED_M = 0.03


class Hold(Free):
    """The station is where the hand truly was when the thrusters were first commanded.

    It drifts as dead reckoning does, which no controller could know. It does not jump with the USBL.
    """

    sends = (STICK,)
    _station: Array | None = None
    _began_s = _settled_m = 0.0

    def _error(self, now_s: float, reference: r.Record | None) -> float:
        hand = self.plant.navigation.sees(self._hand)
        if self._station is None or not self.plant.commanded:
            self._station, self._first_hand, self._began_s = hand, self._hand, now_s
        error_m = math.dist(hand.tolist(), self._station.tolist())
        self._settled_m = max(self._settled_m, error_m) if now_s - self._began_s > _SETTLED_S else error_m
        self._astray_m = max(self._astray_m, error_m)
        return error_m

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        return {STICK.topic: r.Twist()} if round(now_s / self.plant.period_s) % 5 == 1 else {}

    def _failure(self) -> str:
        if self._error_m > self._sim.tolerance_m:
            return f"the hand ended {1e3 * self._error_m:.0f} mm from its station"
        steady = self._settled_m <= max(self._sim.tolerance_m, _LARGEST_SETTLED_M)
        return "" if steady else f"the hand strayed by {1e3 * self._settled_m:.0f} mm"

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "settled_tip_error_m": self._settled_m,
            "final_error_with_drift_m": math.dist(self._hand, self._first_hand),
        }
