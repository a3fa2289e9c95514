"""Clocks that cannot be trusted: a sender's, which may be another than ours, and our own, which may step."""

import math
from typing import Literal

_ANOTHER_CLOCK_S = 60.0
"""No link holds a command for this long, so a sender that starts further behind keeps another time."""
WALL_S = 1e8
"""Times above this are the wall's. Simulations count from zero."""
_JUST_BEGUN_S = 1.0
_SMALL_STEP_S = 1.0


class SenderClock:
    """Tells how late a command is from its stamp, without the clocks having to agree."""

    def __init__(self) -> None:
        self._offset_s: float | None = None
        self._stamp_s = 0.0

    def age_s(self, stamp_s: float, now_s: float, timeout_s: float, is_zero: bool) -> float:
        """How far the command has fallen behind its sender's usual offset. One with no stamp is new."""
        if stamp_s == 0:
            return 0.0
        offset_s, repeated = now_s - stamp_s, stamp_s == self._stamp_s
        self._stamp_s = stamp_s
        if self._offset_s is None:
            self._offset_s = 0.0 if timeout_s < offset_s < _ANOTHER_CLOCK_S else offset_s
        # The quickest delivery is the best measure of the offset. A leap is believed only at a standstill.
        if (is_zero and not repeated) or 0 < self._offset_s - offset_s <= timeout_s:
            self._offset_s = offset_s
        return max(offset_s - self._offset_s, 0.0)


class SteadyClock:
    """Turns a host's time into one that never goes back, by adding `offset_s`."""

    def __init__(self, period_s: float) -> None:
        self.offset_s = 0.0
        self._period_s = period_s
        self.newest_s = -math.inf

    def read(self, now_s: float) -> Literal["", "step", "restart", "unclear"]:
        """What has happened to the clock: a `step` back in the same world, or a simulation's `restart`."""
        before_s, self.newest_s = self.newest_s, now_s
        if now_s >= before_s:
            return ""
        if before_s < WALL_S and now_s < min(_JUST_BEGUN_S, before_s / 2):
            self.offset_s = 0.0
            return "restart"
        self.offset_s += before_s - now_s + self._period_s
        return "step" if before_s > WALL_S or before_s - now_s <= _SMALL_STEP_S else "unclear"
