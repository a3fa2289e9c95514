"""Keeps the arm clear of the hull, and of itself."""

import math

import numpy as np

from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.geometry import Array

_APPROACH_PER_S = 1.5
"""How fast a gap may close, for each metre that is left to its margin. It leaves room for a late arm."""
_WATCHED_M = 0.1
_REMEASURE_RAD = 0.03


class Gaps:
    """The gaps near one posture. They are measured again only when the joints have moved some way."""

    def __init__(self, clearance: Clearance | None, extra_m: float = 0.0) -> None:
        self._clearance, self._extra_m = clearance, extra_m
        self._at: Array | None = None
        self._rows, self._spare = np.zeros((0, 0)), np.zeros(0)

    def limits(self, joints: Array) -> tuple[Array, Array]:
        """Rows that give each gap's rate from the joints' velocities, and the least rate, at most zero."""
        if self._clearance is None:
            return np.zeros((0, len(joints))), self._spare
        if self._at is None or math.dist(joints.tolist(), self._at.tolist()) > _REMEASURE_RAD:
            margins, self._at = self._clearance.margins, joints.copy()
            pairs, gaps, self._rows = self._clearance.near(joints, margins + _WATCHED_M)
            self._spare = gaps - margins[pairs] - self._extra_m - self._rows @ joints
        if not len(self._spare):
            return self._rows, self._spare
        return self._rows, -_APPROACH_PER_S * np.maximum(self._spare + self._rows @ joints, 0.0)

    def allowed(self, joints: Array, speeds: Array) -> Array:
        """`speeds`, slowed together as far as the gaps need."""
        rows, least = self.limits(joints)
        closing = rows @ speeds
        too_fast = closing < least - 1e-12
        return speeds * float((least[too_fast] / closing[too_fast]).min(initial=1.0))
