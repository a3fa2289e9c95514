"""Where the target is, from a camera's noisy sightings."""

import math
from collections import deque

import numpy as np

from fieldbots_core.geometry import Array

_SMOOTHING_S = 0.3
"""Longer averages more noise away, and lets more of the drift of `nav` into the hand."""
_LOST_S = 1.5
_VOTES = 3


class Target:
    """The median of the last few sightings, which drops a false one, then smoothed.

    Attributes:
        position: In the observer's frame. It counts only while it is `seen`.
    """

    def __init__(self) -> None:
        self.position, self._seen_s = np.zeros(3), -math.inf
        self._sightings: deque[Array] = deque(maxlen=_VOTES)

    def seen(self, now_s: float) -> bool:
        return len(self._sightings) == _VOTES and now_s - self._seen_s < _LOST_S

    def take(self, position: Array, now_s: float) -> None:
        since_s, known = now_s - self._seen_s, self.seen(now_s)
        if since_s > _LOST_S:
            self._sightings.clear()
        self._sightings.append(position)
        middle = np.sort(self._sightings, axis=0)[len(self._sightings) // 2]
        share = -math.expm1(-since_s / _SMOOTHING_S) if known else 1.0
        self.position, self._seen_s = self.position + share * (middle - self.position), now_s
