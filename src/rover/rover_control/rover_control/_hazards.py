"""Stops the rover before it digs in or tips over."""

import math

from rover_control._estimator import Estimator
from rover_control.params import RoverParams
from rover_control.steering import Motion

_WARNING_SHARE = 0.75
_PATIENCE_M = 0.05
"""How far the wheels may turn over the slip limit: less is noise or a stone."""
_ESCAPE_M = 0.1
"""How far the wheels may turn on the way out before their slip counts again."""
_TILT_MARGIN = math.radians(1)


class Hazards:
    """A stop bars the motion that led to it, and any like it, but leaves the way out open.

    Attributes:
        cause: Why the rover is barred, or empty.
    """

    def __init__(self, reach_m: float) -> None:
        self._reach_m = reach_m
        self.clear()

    def clear(self) -> None:
        self.cause = ""
        self._barred = Motion()
        self._sound_m = math.inf
        self._stopped_m = -math.inf
        self._least_tilt = math.inf

    def allows(self, wanted: Motion, state: Estimator, params: RoverParams) -> bool:
        if not any(wanted):
            return True
        if self.cause:
            if self._likeness(wanted, self._barred) > 0.5:
                return False
            self.cause, self._sound_m, self._stopped_m = "", state.rolled, state.rolled
        if state.slip <= params.slip_limit or state.rolled < self._stopped_m + _ESCAPE_M:
            self._sound_m = state.rolled
        self._sound_m = min(self._sound_m, state.rolled)
        self._least_tilt = min(self._least_tilt, state.tilt)
        if state.rolled - self._sound_m > _PATIENCE_M:
            self.cause = "the wheels slip so much that they would dig in"
        elif state.tilt > max(math.radians(params.tilt_limit_deg), self._least_tilt + _TILT_MARGIN):
            self.cause, self._least_tilt = "the rover is tilting too far", state.tilt
        if self.cause:
            self._barred = wanted
        return not self.cause

    def notice(self, state: Estimator, params: RoverParams) -> str:
        if self.cause:
            return f"held: {self.cause}; back away, or switch the assist off"
        return "the wheels are slipping badly" if state.slip > _WARNING_SHARE * params.slip_limit else ""

    def _likeness(self, a: Motion, b: Motion) -> float:
        """The cosine between two motions, counting a turn by how fast it moves the wheels."""
        u, v = ((m.vx, m.vy, m.wz * self._reach_m) for m in (a, b))
        return sum(p * q for p, q in zip(u, v, strict=True)) / (math.hypot(*u) * math.hypot(*v) or 1.0)
