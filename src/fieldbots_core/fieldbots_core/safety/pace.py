"""When a control node steps, and whether it keeps its rate."""

import math
from collections import deque

from fieldbots_core.ports import Ports

_WINDOW_S = 1.0
_TOO_SLOW, _RECOVERED = 0.6, 0.8
"""Shares of the declared rate."""


class Pace:
    """A step follows the first sensor's reading. If that is slow or silent, the clock keeps up the rate."""

    def __init__(self, ports: Ports) -> None:
        self._period_s = period_s = ports.period_s
        self._first = ports.sensors[0].topic
        # Jitter may bring a reading a little early.
        self._gap_s = max(period_s - 0.5 / ports.sensors[0].rate_hz, period_s / 2)
        self._stepped_s = self._due_s = self._read_s = -math.inf

    def stepped(self, now_s: float) -> None:
        period_s = self._period_s
        self._stepped_s = now_s
        self._due_s = min(max(self._due_s + period_s, now_s), now_s + period_s)

    def due(self, now_s: float) -> bool:
        """For a wiring that owns the time: whether a whole period has passed."""
        return not 0 <= now_s - self._stepped_s < self._period_s - 1e-9

    def prompts(self, topic: str, now_s: float) -> bool:
        """Whether a fresh reading on `topic` starts a step."""
        if topic != self._first:
            return False
        if now_s - self._read_s < 1.1 * self._period_s:
            # It keeps up the rate again. Steps that are still owed would each come just ahead of it.
            self._due_s = self._stepped_s + self._period_s
        self._read_s = now_s
        return now_s - self._stepped_s >= self._gap_s

    def overdue(self, now_s: float) -> bool:
        return not self._stepped_s <= now_s < self._due_s + self._period_s / 2


class RateMonitor:
    """Counts the steps of a node that runs on its own, which a busy computer may starve."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._steps_s: deque[float] = deque()
        self._slow = False

    def complaint(self, now_s: float) -> str:
        """Call it at each step. It says why the robot must stop, or nothing."""
        steps_s = self._steps_s
        if steps_s and not 0 <= now_s - steps_s[-1] < 60:
            steps_s.clear()  # The clock was set.
        steps_s.append(now_s)
        while len(steps_s) > 2 and now_s - steps_s[1] >= _WINDOW_S:
            steps_s.popleft()
        if (span_s := now_s - steps_s[0]) >= _WINDOW_S:
            share = (len(steps_s) - 1) * self._period_s / span_s
            self._slow = share < (_RECOVERED if self._slow else _TOO_SLOW)
        if not self._slow:
            return ""
        return (
            f"the control node cannot keep its rate of {1 / self._period_s:g} Hz: is the computer overloaded?"
        )
