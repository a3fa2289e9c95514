"""Stops the rover before it digs in or tips over."""

import math

from rover_control._estimation.estimator import Estimator
from rover_control._steering import Motion, Steering
from rover_control.params import RoverParams

_WARNING_SHARE = 0.75
_PATIENCE_RAD = 1.0
"""How far the wheels may turn over the slip limit: less is noise, a stone, or the soil taking up the pull."""
_HASTE = 3.0
"""How much sooner that patience runs out when the wheels spin on the spot."""
_SKID_EXCUSE = 0.7
"""The slip that is normal for a skid turn on the spot."""
_TILT_MARGIN = math.radians(1)
DIGGING = "the wheels slip so much that they would dig in"
STALLED = "the wheels do not turn as commanded, so their motors have stalled or are miswired"


class Hazards:
    """A stop bars the motion that led to it, and any like it, but leaves the way out open.

    Attributes:
        cause: Why the rover is barred, or empty.
        barred: The motion that led to that.
    """

    def __init__(self, steering: Steering) -> None:
        self._reach_m, self._skids = steering.reach, steering.skids
        self._patience_m = _PATIENCE_RAD * steering.wheel_radius
        self._excused = 0.0
        self.clear()

    def clear(self) -> None:
        self.cause = ""
        self.barred = Motion()
        self._spun_m, self._rolled_m = 0.0, math.inf
        self._least_tilt = math.inf

    def allows(self, wanted: Motion, state: Estimator, params: RoverParams) -> bool:
        if not any(wanted):
            return True
        if self.cause:
            if self._likeness(wanted, self.barred) > 0.5:
                return False
            # The estimate still holds the slip that stopped it, so the way out gets longer to prove itself.
            self.cause, self._spun_m, self._rolled_m = "", -self._patience_m, state.rolled
        if self._skids:
            turning = abs(wanted.wz) * self._reach_m
            self._excused = _SKID_EXCUSE * turning / (turning + math.hypot(wanted.vx, wanted.vy))
        rolled_m, self._rolled_m = max(state.rolled - self._rolled_m, 0.0), state.rolled
        excess = (self._slip(state) - params.slip_limit) / (1.001 - params.slip_limit)
        self._spun_m = self._spun_m + rolled_m * (1 + _HASTE * excess) if excess > 0 else 0.0
        self._least_tilt = min(self._least_tilt, state.tilt)
        if state.stalled:
            self.cause = STALLED
        elif self._spun_m > self._patience_m:
            self.cause = DIGGING
        elif state.tilt > max(math.radians(params.tilt_limit_deg), self._least_tilt + _TILT_MARGIN):
            self.cause, self._least_tilt = "the rover is tilting too far", state.tilt
        if self.cause:
            self.barred = wanted._replace(wz=0.0) if wanted.vx or wanted.vy else wanted
        return not self.cause

    def notice(self, state: Estimator, params: RoverParams) -> str:
        if self.cause:
            return f"held: {self.cause}; back away, or switch the assist off"
        return (
            "the wheels are slipping badly" if self._slip(state) > _WARNING_SHARE * params.slip_limit else ""
        )

    def _slip(self, state: Estimator) -> float:
        """The slip, less the part that a skid turn cannot do without."""
        return 1 - (1 - state.slip) / (1 - self._excused)

    def _likeness(self, a: Motion, b: Motion) -> float:
        """The cosine between two motions, counting a turn by how fast it moves the wheels."""
        u, v = ((m.vx, m.vy, m.wz * self._reach_m) for m in (a, b))
        return sum(p * q for p, q in zip(u, v, strict=True)) / (math.hypot(*u) * math.hypot(*v) or 1.0)
