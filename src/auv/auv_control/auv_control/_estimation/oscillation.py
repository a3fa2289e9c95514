"""Notices that a loop is ringing, and backs the gains off."""

import math

_SWINGS = 4
_RINGING = 0.15
_BACK_OFF, _MOST_CAUTIOUS = 0.6, 0.2
_RECOVERY_S = 300.0
"""The time constant with which the gains come back, in case waves or a tether were the cause."""


class Oscillation:
    """Counts the swings of each of some errors.

    Attributes:
        caution: The factor on the gains, from 1 down.
        hunted_s: When it last swung with little effort. A dead band does that, and lower gains make it worse.
    """

    def __init__(self, count: int) -> None:
        self.caution, self.hunted_s, self._effort = 1.0, -math.inf, 0.0
        self._extremes, self._directions = [0.0] * count, [1.0] * count
        self._turns_s: list[list[float]] = [[] for _ in range(count)]

    def watch(
        self, errors: list[float], effort: float, swing: float, slowest_s: float, now_s: float, since_s: float
    ) -> None:
        """An error has turned once it has come back from its extreme by `swing`, within `slowest_s`.

        `effort` is the largest share of its limit at which a thruster, or a joint's speed, is working.
        """
        self._effort = max(effort, self._effort * math.exp(-since_s / slowest_s))
        self.caution += (1 - self.caution) * -math.expm1(-since_s / _RECOVERY_S)
        for index, error in enumerate(errors):
            onward = (error - self._extremes[index]) * self._directions[index]
            if onward > 0 or onward < -swing:
                self._extremes[index] = error
            if onward < -swing:
                self._directions[index] *= -1
                turns_s = self._turns_s[index]
                if turns_s and now_s - turns_s[-1] > slowest_s:
                    turns_s.clear()
                turns_s.append(now_s)
        if any(len(turns_s) > _SWINGS for turns_s in self._turns_s):
            if self._effort > _RINGING:
                self.caution = max(self.caution * _BACK_OFF, _MOST_CAUTIOUS)
            else:
                self.hunted_s = now_s
            self._turns_s = [turns_s[-1:] for turns_s in self._turns_s]
