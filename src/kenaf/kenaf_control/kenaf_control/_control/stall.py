"""What to try when the tracks turn and the robot stays: the map or the model is wrong just there."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._strategy import Situation

_STALLED, _LABOURING = 0.35, 0.5
"""The shares of the tracks' travel below which the robot is stalled, and a sagging nose is pressed up."""
_DRIVING_MPS, _LONGEST_CYCLE_S = 0.01, 0.2
_AHEAD_MPS, _MOST_AHEAD_M, _CATCHING_UP = 0.05, 0.08, 0.7
"""How fast and how far the flippers run ahead in the plan, and the share of later travel that undoes it."""
_PATIENCE_S, _HOLD_S, _REACHED = 1.2, 0.4, 0.2
"""Postures begin after the first time. Each is held for the second, once the flippers are this near to it."""
_FREED_M, _FORGOTTEN_M = 0.08, 0.16
"""The travel after which a stall is over, and after which the next one starts from the first posture."""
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
OVER_THE_EDGE = np.radians((-40.0, -40.0, -62.0, -62.0))
"""For the top of a high step: the leading tips pull, and the trailing ones reach the face and climb it."""
_LONGEST_TRY_S = 2.6
_SAG_M = 0.022
_PRESSING_RADPS, _RELEASING_RADPM = 0.6, 6.0
_PRESSED = np.array((1.0, 1.0, 0.15, 0.15))
"""The most that each flipper is pressed below its plan, in rad."""
_LOWEST = math.radians(-83.0)


class Stall:
    """Three remedies, the mildest first.

    The flippers go on with the plan, in case the robot is further along it than it seems. If the nose hangs
    lower than planned, a flipper has missed its foothold, and they press down. Then set postures are tried.

    Attributes:
        ahead_m: How much further along the plan the flippers should be.
        posture: The four angles to take in place of the plan's.
    """

    def __init__(self) -> None:
        self.ahead_m = self._press = 0.0
        self.posture: Array | None = None
        self.stalled = False
        self._stalled_s = self._trying_s = self._held_s = self._stalled_at_m = 0.0
        self._tries = 0
        self._now_s = math.inf

    def update(self, situation: Situation, direction: float, sag_m: float, angles: Array) -> None:
        """`sag_m` is how far the leading axle is below its plan."""
        elapsed_s, self._now_s = (
            min(max(situation.now_s - self._now_s, 0.0), _LONGEST_CYCLE_S),
            situation.now_s,
        )
        mapper = situation.mapper
        advance_m, run_m = direction * mapper.advance_m, abs(situation.speed_mps) * elapsed_s
        driving = abs(situation.speed_mps) > _DRIVING_MPS
        if driving and sag_m > _SAG_M and (mapper.blocked or mapper.progress < _LABOURING):
            self._press = min(self._press + _PRESSING_RADPS * elapsed_s, 1.0)
        else:
            self._press = max(self._press - _RELEASING_RADPM * run_m, 0.0)
        if driving and mapper.progress < _STALLED:
            if not self._stalled_s:
                self._stalled_at_m = advance_m
            self._stalled_s += elapsed_s
            self.ahead_m = min(self.ahead_m + _AHEAD_MPS * elapsed_s, _MOST_AHEAD_M)
            if self.posture is not None:
                self._trying_s += elapsed_s
                self._held_s += elapsed_s * bool(np.abs(angles - self.posture).max() < _REACHED)
                if self._held_s > _HOLD_S or self._trying_s > _LONGEST_TRY_S:
                    self.try_next()
        else:
            self.ahead_m = max(self.ahead_m - _CATCHING_UP * run_m, 0.0)
        if advance_m > self._stalled_at_m + _FREED_M or not situation.wanted_speed_mps:
            self._stalled_s = self._trying_s = self._held_s = 0.0
        if advance_m > self._stalled_at_m + _FORGOTTEN_M:
            self._tries = 0
        self.stalled = self._stalled_s > 0.0
        self.posture = _POSTURES[self._tries % len(_POSTURES)] if self._stalled_s > _PATIENCE_S else None

    def try_next(self) -> None:
        self._tries += 1
        self._trying_s = self._held_s = 0.0

    def pressed(self, angles: Array) -> Array:
        """The plan's `angles`, lowered to lift the nose."""
        return np.maximum(angles - self._press * _PRESSED, _LOWEST) if self._press else angles
