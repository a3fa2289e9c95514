"""Brings a gyro's readings, which come at their own times, onto the wheels' steps."""

from omni_control._topics import PERIOD_S

_LONGEST_GAP_S = 0.15


class Gyro:
    """Integrates the rate by its stamps. A reading that comes late is guessed at, and made good next step."""

    def __init__(self) -> None:
        self._rate, self._stamp_s = 0.0, -1e9
        self._angle = self._doubt = 0.0
        self._heard = False

    def add(self, rate_radps: float, stamp_s: float) -> None:
        gap_s = stamp_s - self._stamp_s
        if not abs(gap_s) < _LONGEST_GAP_S:
            self._heard = False
        elif gap_s > 0:
            self._angle += rate_radps * gap_s
            if gap_s > 1.5 * PERIOD_S:  # The lost readings may have been like this one, or like the last.
                self._doubt += ((rate_radps - self._rate) * (gap_s - PERIOD_S)) ** 2
        else:
            stamp_s = self._stamp_s
        self._rate, self._stamp_s = rate_radps, stamp_s

    def take(self, stamp_s: float) -> tuple[float, float] | None:
        """The angle turned from the last call until `stamp_s`, and its added variance. None across a gap."""
        ahead_s = stamp_s - self._stamp_s
        guess = self._rate * ahead_s
        heard, turn = self._heard, (self._angle + guess, self._doubt)
        self._angle, self._doubt, self._heard = -guess, 0.0, abs(ahead_s) < _LONGEST_GAP_S
        return turn if heard and self._heard else None
