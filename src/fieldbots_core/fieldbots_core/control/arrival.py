"""The one rule by which every robot says that a goal is `reached`."""

import math
from typing import NamedTuple

from fieldbots_core.controller import Order

_WIDENING_S = 3.0
_PATIENCE_S = 5.0


class Miss(NamedTuple):
    """How far the estimate is from the goal in one respect, such as position or heading, in any one unit.

    Attributes:
        sd: The standard deviation of `error`.
        tolerance: How near the estimate is to be steered.
        promise: How near the truth must be, at three standard deviations, for `reached` to be said.
    """

    error: float
    sd: float
    tolerance: float
    promise: float = math.inf


class Arrival:
    """Ends an order. Make one for each goal, and call `judge` at every step once the path has run out.

    A goal is reached when the robot has rested within tolerance for `dwell_s`, no sensor contradicts the
    estimate, and the estimate is sure enough to keep the promise. A robot that rests there and cannot vouch
    for it refuses the goal. An estimate that noise keeps shaking cannot settle, so each tolerance widens
    slowly to the estimate's own standard deviation, and to at most `widest` times itself.
    """

    def __init__(self, dwell_s: float = 0.1, widest: float = 6.0) -> None:
        self._dwell_s, self._widest = dwell_s, widest
        self._waited_s = self._rested_s = 0.0

    def judge(self, order: Order, dt_s: float, *misses: Miss, still: bool, doubt: str = "") -> bool:
        """Returns whether the estimate is within tolerance. `doubt` says what contradicts it, if anything."""
        self._waited_s += dt_s
        widening = min(self._waited_s / _WIDENING_S, 1.0)
        there = all(
            abs(error) <= max(tolerance, widening * min(sd, self._widest * tolerance))
            for error, sd, tolerance, _ in misses
        )
        self._rested_s = self._rested_s + dt_s if there and still else 0.0
        if not doubt and not all(abs(miss.error) + 3 * miss.sd <= miss.promise for miss in misses):
            doubt = "the pose is too uncertain"
        if not doubt and self._rested_s and self._rested_s >= self._dwell_s:
            order.finish()
        elif self._rested_s > _PATIENCE_S + self._dwell_s:
            order.refuse(f"it may be there, but {doubt}")
        return there
