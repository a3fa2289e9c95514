"""Backs the arm away from the target, by a quadratic program on the joint rates."""

import daqp
import numpy as np

from ets7_control._control.resolved_rate import Servo
from fieldbots_core.geometry import Array

_SOFT = 8
"""DAQP's mark for a constraint that may be missed."""
_WATCHED_M, _SOFTNESS = 0.05, 0.02


def evade(servo: Servo, gap_m: float, speed: Array) -> bool:
    """Want the least motion that opens the gap to the target and closes no other, if any is due.

    Each gap may shrink, or must grow, by its distance from what it should be in a second.
    """
    clearance, count = servo.arm.clearance, len(speed)
    wanted = np.where(clearance.outside, gap_m, clearance.margins)
    near = clearance.near(servo.reference, wanted + _WATCHED_M)
    outside, opening = clearance.outside[near.pairs], wanted[near.pairs] - near.gaps
    if not (opening[outside] > 0).any():
        return False
    upper, lower = (sign * np.minimum(servo.allowed(np.full(count, sign)), speed) for sign in (1.0, -1.0))
    rates, _, solved, _ = daqp.solve(
        np.eye(count),
        np.zeros(count),
        near.gradients,
        np.append(upper, np.full(len(opening), 1e30)),
        np.append(lower, np.where(outside, opening, np.minimum(opening, 0.0))),
        np.append(np.zeros(count), _SOFT * outside).astype(np.intc),
        rho_soft=_SOFTNESS,
    )
    if solved > 0:
        servo.wanted = rates * servo.pace
    return True
