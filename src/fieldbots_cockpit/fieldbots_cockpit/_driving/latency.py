"""What a page's answers to our ticks tell of the link. Only our own clock is used."""

import math
from collections import deque

_COUNTED_S = 5.0
GRACE_S = 0.2
"""How much later than usual an answer may come and still count. With braking, that is under 0.5 s."""


class RoundTrip:
    """The quickest of the recent round trips.

    Its memory fades only while answers come in. So the burst that follows a cut is not taken for a slow link.
    """

    def __init__(self, memory_s: float = 2.0, longest_pause_s: float = 0.1) -> None:
        self.usual_s = 0.0
        self._memory_s, self._heard_for_s, self._heard_s = memory_s, 0.0, -math.inf
        self._longest_pause_s = longest_pause_s
        self._rising: deque[tuple[float, float]] = deque()

    def hear(self, trip_s: float, now_s: float) -> None:
        self._heard_for_s += min(now_s - self._heard_s, self._longest_pause_s)
        self._heard_s = now_s
        while self._rising and self._rising[-1][1] >= trip_s:
            self._rising.pop()
        self._rising.append((self._heard_for_s, trip_s))
        while self._rising[0][0] < self._heard_for_s - self._memory_s:
            self._rising.popleft()
        self.usual_s = self._rising[0][1]


class Latency(RoundTrip):
    """Also counts the ticks whose answer was lost, or came too late to count."""

    def __init__(self) -> None:
        super().__init__()
        self._answered: dict[float, bool] = {}

    def tick(self, now_s: float) -> None:
        self._answered[now_s] = False
        while (oldest_s := next(iter(self._answered))) < now_s - self.usual_s - _COUNTED_S:
            del self._answered[oldest_s]

    def answer(self, tick_s: float, now_s: float) -> None:
        if 0 < tick_s <= now_s:
            self.hear(now_s - tick_s, now_s)
            if tick_s in self._answered and now_s - tick_s < self.usual_s + GRACE_S:
                self._answered[tick_s] = True

    def loss(self, now_s: float) -> float:
        due = [came for tick_s, came in self._answered.items() if tick_s < now_s - self.usual_s - GRACE_S]
        return due.count(False) / len(due) if any(due) else 0.0
