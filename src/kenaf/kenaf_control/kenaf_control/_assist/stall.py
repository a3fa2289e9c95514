"""What to try when the tracks turn and the robot stays: the map or the model is wrong just there."""

import math

import numpy as np

from fieldbots_core.geometry import Array

_STALLED = 0.35
"""The share of the tracks' travel below which the robot counts as stalled."""
_AHEAD_MPS, _MOST_AHEAD_M = 0.05, 0.08
_PATIENCE_S, _HOLD_S = 1.2, 0.4
_FREED_M, _FORGOTTEN_M = 0.08, 0.16
_POSTURES = np.radians(
    (
        (55, 55, 14, 14),  # Reach up.
        (-75, -75, -20, -20),  # Lift the nose.
        (50, -65, -20, -40),  # Stand on one flipper and reach up with the other.
        (-10, -10, -40, -40),  # Lift the tail.
        (-65, 50, -40, -20),
        (-70, -70, -70, -70),  # Stand on all four.
        (14, 14, 14, 14),  # Stretch out.
    )
)
_LONGEST_TRY_S = 2.6


class Stall:
    """Attributes:
    ahead_m: How much further along the plan the flippers should be, in case the robot is too.
    posture: The four angles to take in place of the plan's, once that has not helped.
    """

    def __init__(self) -> None:
        self.ahead_m = 0.0
        self.posture: Array | None = None
        self._stalled_s = self._trying_s = self._held_s = self._stalled_at_m = 0.0
        self._tries = 0
        self._now_s = math.inf

    def update(self, now_s: float, progress: float, speed_mps: float, advance_m: float, angles: Array) -> None:
        elapsed_s, self._now_s = min(max(now_s - self._now_s, 0.0), 0.2), now_s
        if progress < _STALLED and abs(speed_mps) > 0.01:
            if not self._stalled_s:
                self._stalled_at_m = advance_m
            self._stalled_s += elapsed_s
            self.ahead_m = min(self.ahead_m + _AHEAD_MPS * elapsed_s, _MOST_AHEAD_M)
            if self.posture is not None:
                self._trying_s += elapsed_s
                self._held_s += elapsed_s * bool(np.abs(angles - self.posture).max() < 0.2)
                if self._held_s > _HOLD_S or self._trying_s > _LONGEST_TRY_S:
                    self.try_next()
        else:
            self.ahead_m = max(self.ahead_m - 0.7 * abs(speed_mps) * elapsed_s, 0.0)
        if advance_m > self._stalled_at_m + _FREED_M:
            self._stalled_s = self._trying_s = self._held_s = 0.0
        if advance_m > self._stalled_at_m + _FORGOTTEN_M:
            self._tries = 0
        self.posture = _POSTURES[self._tries % len(_POSTURES)] if self._stalled_s > _PATIENCE_S else None

    def try_next(self) -> None:
        self._tries += 1
        self._trying_s = self._held_s = 0.0
        self.posture = _POSTURES[self._tries % len(_POSTURES)]
