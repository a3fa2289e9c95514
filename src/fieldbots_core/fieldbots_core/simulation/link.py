"""The radio link between an operator and the robot: `link_delay_s` and `link_loss`."""

import heapq
import itertools
import random
from typing import Generic, TypeVar

T = TypeVar("T")
_RESEND_S = 0.2
"""The least time after which a lost message is sent again, as in TCP."""


class Link(Generic[T]):
    """One direction of it. A stream's messages may be lost. Others are sent again until they arrive."""

    def __init__(self, delay_s: float, round_trip_s: float, loss: float, seed: int | str) -> None:
        self._delay_s, self._resend_s, self._loss = delay_s, round_trip_s + _RESEND_S, loss
        self._random, self._numbers = random.Random(f"{seed} link"), itertools.count()
        self._under_way: list[tuple[float, int, T]] = []
        self._last_sure_s = 0.0

    def send(self, message: T, now_s: float, streamed: bool) -> None:
        due_s = now_s + self._delay_s
        while self._random.random() < self._loss:
            if streamed:
                return
            due_s += self._resend_s
        if not streamed:
            due_s = self._last_sure_s = max(due_s, self._last_sure_s)
        heapq.heappush(self._under_way, (due_s, next(self._numbers), message))

    def arrivals(self, now_s: float) -> list[T]:
        arrived = []
        while self._under_way and self._under_way[0][0] <= now_s + 1e-9:
            arrived.append(heapq.heappop(self._under_way)[2])
        return arrived
