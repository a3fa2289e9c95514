"""How fast the robot may go, and why."""

import math

import numpy as np

from kenaf_control._control.hazards import Hazard
from kenaf_control._planning.planner import Motion, roughness
from kenaf_control._strategy import Situation

_CRAWL_MPS = 0.22
"""Slower than this lands no more softly, since what is left are falls."""
_HALF_BLIND_MPS = 0.15
_BRAKING_PER_S, _STOPPING_PER_S = 2.0, 2.0
"""The speed allowed for each metre that is left before rough ground, and before a hazard."""
_REGAINING_MPS2 = 1.0
_FREE_LAG, _WAITING_LAG = 0.2, 0.6
_LAGGING_MPS, _WAITING_MPS = 0.35, 0.05
"""The limits when a flipper lags its plan by those angles. Never zero, as the flipper may be jammed."""
_SLOWED, _NOTICE_S = 0.9, 2.0
"""The operator is told of a limit below this share of the speed asked for, and for this long after it."""
_AHEAD_M, _EARLY_M = 0.7, 0.05
"""Rough ground is looked for this far ahead, and its limit is reached this far before it."""
_ARRIVED_M, _STAYING_S = 0.02, 0.7
"""A stop outlasts its cause by this time, or the robot would creep on as the map flickers."""


class Pace:
    def __init__(self) -> None:
        self.stopped, self._stop = False, (-math.inf, "")
        self._limit_mps = math.inf
        self._now_s = self._slowed_s = -math.inf

    @staticmethod
    def for_ground(motion: Motion, here_m: float, lag: float, landing_mps: float) -> float:
        """No corner is to rise or sink faster than `landing_mps`, and late flippers are waited for."""
        rough = roughness(motion.ground, _AHEAD_M)
        if not rough:  # All that the plan shows is the map's noise.
            return math.inf
        beyond = np.maximum(motion.stations[: len(motion.steepness)] - here_m - _EARLY_M, 0.0)
        limits = np.maximum(landing_mps / np.maximum(rough * motion.steepness, 1e-3), _CRAWL_MPS)
        limit_mps = float((limits + _BRAKING_PER_S * beyond).min())
        if lag <= _FREE_LAG:
            return limit_mps
        share = max(_WAITING_LAG - lag, 0.0) / (_WAITING_LAG - _FREE_LAG)
        return min(limit_mps, max(_LAGGING_MPS * share**2, _WAITING_MPS))

    def limit(
        self, situation: Situation, ground_mps: float, hazard: Hazard, stalled: bool
    ) -> tuple[float, str]:
        """The speed limit, and what to tell the operator."""
        now_s, wanted_mps = situation.now_s, abs(situation.wanted_speed_mps)
        # A limit is lifted gradually, or the robot would lurch between rough spots.
        regained_mps = max(self._limit_mps + _REGAINING_MPS2 * max(now_s - self._now_s, 0.0), _CRAWL_MPS)
        self._now_s, self._limit_mps = now_s, min(ground_mps, regained_mps) if wanted_mps else math.inf
        limit_mps = min(self._limit_mps, ground_mps, _HALF_BLIND_MPS if situation.lost_sensors else math.inf)
        if limit_mps < _SLOWED * wanted_mps:
            self._slowed_s = now_s
        if hazard.room_m < _ARRIVED_M:
            self._stop = now_s, hazard.what
        self.stopped = now_s - self._stop[0] < _STAYING_S
        if self.stopped:
            return 0.0, f"stopped before {self._stop[1]}"
        stopping_mps = _STOPPING_PER_S * hazard.room_m
        if stopping_mps < min(wanted_mps, limit_mps):
            return stopping_mps, f"slowing before {hazard.what}"
        notice = ""
        if stalled:
            notice = "the tracks slip; trying other flipper angles"
        elif situation.lost_sensors:
            notice = f"going slowly without the {min(situation.lost_sensors)} laser"
        elif wanted_mps and 0.0 <= now_s - self._slowed_s < _NOTICE_S:
            notice = "slowing for rough ground"
        return min(limit_mps, stopping_mps), notice
