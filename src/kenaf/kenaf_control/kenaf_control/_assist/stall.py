"""What to try when the tracks turn and the robot stays: the map or the model is wrong just there."""

import math

_STALLED = 0.35
"""The share of the tracks' travel below which the robot counts as stalled."""
_AHEAD_MPS, _MOST_AHEAD_M = 0.05, 0.08
_PATIENCE_S, _TRY_S = 1.5, 2.2
_FREED_M = 0.06
_POSTURES = ((55, 14), (0, -30), (-45, -45), (14, 14), (70, -30), (-30, 30))
"""Leading and trailing angles in degrees: reach up, climb, stand, stretch out, dig in, lift the nose."""


class Stall:
    """Attributes:
    ahead_m: How much further along the plan the flippers should be, in case the robot is too.
    posture: Leading and trailing angles that the search should favour, once that has not helped.
    """

    def __init__(self) -> None:
        self.ahead_m = 0.0
        self.posture: tuple[float, float] | None = None
        self._stalled_s = self._stalled_at_m = 0.0
        self._now_s = math.inf

    def update(self, now_s: float, progress: float, speed_mps: float, advance_m: float) -> None:
        elapsed_s, self._now_s = min(max(now_s - self._now_s, 0.0), 0.2), now_s
        if progress < _STALLED and abs(speed_mps) > 0.01:
            if not self._stalled_s:
                self._stalled_at_m = advance_m
            self._stalled_s += elapsed_s
            self.ahead_m = min(self.ahead_m + _AHEAD_MPS * elapsed_s, _MOST_AHEAD_M)
        else:
            self.ahead_m = max(self.ahead_m - 0.7 * abs(speed_mps) * elapsed_s, 0.0)
        if advance_m > self._stalled_at_m + _FREED_M:
            self._stalled_s = 0.0
        self.posture = None
        if self._stalled_s > _PATIENCE_S:
            leading, trailing = _POSTURES[int((self._stalled_s - _PATIENCE_S) / _TRY_S) % len(_POSTURES)]
            self.posture = math.radians(leading), math.radians(trailing)
