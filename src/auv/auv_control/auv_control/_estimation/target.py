"""Where the target is, from a camera's noisy sightings."""

import math
from collections import deque

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array

_SMOOTHING_S, _SMOOTHING_S_PER_M = 0.3, 0.6
"""The least, and that for each metre from the hull.

Longer averages more noise away, and lets more drift in.
"""
_LOST_S = 1.5
_VOTES = 3


class Target:
    """The median of the last few sightings, which drops a false one, then smoothed.

    Attributes:
        position, orientation: In the filter's frame. They count only while it is `seen`.
        noise_m: How much that position wavers.
        seen_s: When it last was.
    """

    def __init__(self) -> None:
        self.position, self.orientation, self.seen_s = np.zeros(3), geometry.identity(), -math.inf
        self._sightings: deque[Array] = deque(maxlen=_VOTES)
        self._count, self.noise_m = 0, 0.0

    def seen(self, now_s: float) -> bool:
        return self._count >= 2 * _VOTES and now_s - self.seen_s < _LOST_S

    def take(self, position: Array, orientation: Array, range_m: float, now_s: float) -> None:
        since_s, self.seen_s = now_s - self.seen_s, now_s
        if since_s > _LOST_S:
            self._sightings.clear()
            self._count = 0
        self._sightings.append(position)
        self._count += 1
        middle = np.sort(self._sightings, axis=0)[len(self._sightings) // 2]
        share = -math.expm1(-since_s / max(_SMOOTHING_S, _SMOOTHING_S_PER_M * range_m))
        share = max(share, 1 / max(self._count + 1 - _VOTES, 1))
        self.noise_m += 0.1 * (
            math.sqrt(share) * math.dist(middle, self.position) * (share < 1) - self.noise_m
        )
        self.position = self.position + share * (middle - self.position)
        blend = (1 - share) * self.orientation + math.copysign(
            share, orientation @ self.orientation
        ) * orientation
        self.orientation = blend / math.hypot(*blend.tolist())
