"""The wheels' speed loops."""

import numpy as np

from fieldbots_core.geometry import Array
from omni_control._topics import FEEDBACK_AUTHORITY

_MOST_PER_READING = 0.3
"""The integral term takes at most this share of an error from one reading, so slow feedback stays stable."""


class SpeedLoops:
    """Feedforward, and PI feedback on each wheel's mean speed between two readings."""

    def __init__(self, count: int) -> None:
        self._asked, self._asked_s = [0.0] * count, 0.0
        self._targets, self._errors, self._integrals = [0.0] * count, [0.0] * count, [0.0] * count

    def step(
        self,
        targets: list[float],
        dt_s: float,
        turns: Array,
        elapsed_s: float,
        gain: float,
        integral_gain: float,
    ) -> list[float]:
        """`turns` cover `elapsed_s`, which is 0 if there is no new reading."""
        self._asked = [turn + target * dt_s for turn, target in zip(self._asked, self._targets, strict=True)]
        self._targets, self._asked_s = targets, self._asked_s + dt_s
        if elapsed_s and self._asked_s:
            self._errors = (np.divide(self._asked, self._asked_s) - turns / elapsed_s).tolist()
            self._asked, self._asked_s = [0.0] * len(targets), 0.0
        most = FEEDBACK_AUTHORITY * max(map(abs, targets))
        share = min(integral_gain * elapsed_s, _MOST_PER_READING)
        speeds = []
        for index, error in enumerate(self._errors):
            integral = self._integrals[index] = min(max(self._integrals[index] + share * error, -most), most)
            speeds.append(targets[index] + min(max(integral + gain * error, -most), most))
        return speeds


def within(speeds: list[float], top: float) -> list[float]:
    """All slowed by one factor, which keeps the path."""
    fastest = max(map(abs, speeds))
    return speeds if fastest <= top else [speed * top / fastest for speed in speeds]
