"""How fast the robot may go. Each function gives one limit, in m/s."""

import numpy as np

from kenaf_control._assist.planner import Motion

HALF_BLIND_MPS = 0.15
_CRAWL_MPS = 0.09
_WAITING_MPS = 0.04
_BRAKING_PER_S = 1.5
_STOPPING_PER_S = 1.0
_REGAINING_MPS2 = 0.3
_UNHINDERED_MPS = 0.3
_FREE_LAG, _HALTING_LAG = 0.15, 0.5


def over(motion: Motion, here_m: float, landing_mps: float) -> float:
    """No part of the body is to rise or sink faster than `landing_mps`, here or at a station ahead."""
    beyond = np.maximum(motion.stations[: len(motion.steepness)] - here_m - 0.05, 0.0)
    limits = np.maximum(landing_mps / np.maximum(motion.steepness, 1e-3), _CRAWL_MPS)
    return float((limits + _BRAKING_PER_S * beyond).min())


def with_lag(lag: float) -> float:
    """Waits for a flipper that is `lag` rad behind its plan, but never for good: it may be jammed."""
    if lag <= _FREE_LAG:
        return np.inf
    share = max(_HALTING_LAG - lag, 0.0) / (_HALTING_LAG - _FREE_LAG)
    return max(_UNHINDERED_MPS * share**2, _WAITING_MPS)


def before_stop(room_m: float) -> float:
    return _STOPPING_PER_S * room_m if room_m > 0.02 else 0.0


def regained(limit_mps: float, elapsed_s: float) -> float:
    """A limit is lifted gradually, or the robot would lurch between rough spots."""
    return max(limit_mps + _REGAINING_MPS2 * max(elapsed_s, 0.0), _CRAWL_MPS)
