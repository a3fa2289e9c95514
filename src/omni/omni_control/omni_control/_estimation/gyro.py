"""Brings a gyro's readings, which come at their own times, onto the wheels' steps."""

from omni_control.topics import PERIOD_S

_LATE_S, _MISSED, _SILENCE_S = 0.07, 2, 0.25
"""A gyro is late after the first time, once it has missed this many readings, and silent after the last."""


class Gyro:
    """Integrates the rate by its stamps. A reading that comes late is guessed at, and made good next step."""

    def __init__(self) -> None:
        self._rate, self._stamp_s = 0.0, -1e9
        self._angle = self._doubt = 0.0
        self._interval_s = PERIOD_S
        self._heard = False

    def add(self, rate_radps: float, stamp_s: float) -> None:
        gap_s = stamp_s - self._stamp_s
        if not abs(gap_s) < _SILENCE_S:
            self._heard = False
        elif gap_s > 0:
            # A reading is the mean over its own period. Before that, the rate lay between it and the last.
            unseen = (rate_radps - self._rate) * max(gap_s - PERIOD_S, 0.0) / 2
            self._angle += rate_radps * gap_s - unseen
            self._doubt += unseen**2
        else:
            stamp_s = self._stamp_s
        if 0 < gap_s < _SILENCE_S:
            self._interval_s += 0.1 * (gap_s - self._interval_s)
        self._rate, self._stamp_s = rate_radps, stamp_s

    def is_late(self, stamp_s: float) -> bool:
        """Whether to wait for it. Its gap is bridged better afterwards than the wheels could fill it now."""
        return max(_LATE_S, _MISSED * self._interval_s) < stamp_s - self._stamp_s < _SILENCE_S

    def take(self, stamp_s: float) -> tuple[float, float] | None:
        """The angle turned from the last call until `stamp_s`, and its added variance. None across a gap."""
        ahead_s = stamp_s - self._stamp_s
        guess = self._rate * ahead_s
        heard, turn = self._heard, (self._angle + guess, self._doubt)
        self._angle, self._doubt, self._heard = -guess, 0.0, abs(ahead_s) < _SILENCE_S
        return turn if heard and self._heard else None
