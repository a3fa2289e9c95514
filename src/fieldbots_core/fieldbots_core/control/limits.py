"""What an arm must never do, as inequalities on the velocity v that `task_qp.solve` finds.

As with tasks, fewer columns than v has are for the last ones: the joints.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from fieldbots_core.collision.clearance import Clearance


class Bounds(NamedTuple):
    """lower <= v <= upper."""

    lower: Array
    upper: Array


class Constraint(NamedTuple):
    """rows v >= least. If `softness` is above zero, it may be missed at a cost of miss^2 / softness."""

    rows: Array
    least: Array
    softness: float = 0.0


@dataclass(frozen=True)
class JointLimits:
    """Each joint's travel in rad or m, and its top speed. `lower` and `upper` may be infinite.

    Attributes:
        braking: The deceleration with which a joint can always stop within its travel.
        gain_per_s: Its top speed for each radian that is left, which allows for a late servo.
    """

    lower: Array
    upper: Array
    speed: Array
    braking: Array | float = math.inf
    gain_per_s: float = 2.0

    def bounds(self, joints: Array) -> Bounds:
        """They always hold zero: a joint that is outside its travel may stay, or come back."""
        room = np.maximum((joints - self.lower, self.upper - joints), 1e-12)
        down, up = np.minimum(
            np.minimum(self.gain_per_s * room, np.sqrt(2 * self.braking * room)), self.speed
        )
        return Bounds(-down, up)


class ClearanceLimit:
    """A velocity damper: each gap d between two shapes keeps dd/dt >= -gain (d - margin).

    Args:
        watched_m: Pairs that are further than this from their margin are left out.
        remeasure_rad: The gaps are extrapolated until the joints have moved this far. Give zero if the
            `Clearance` has an outside body that moves.
    """

    def __init__(
        self,
        clearance: "Clearance",
        gain_per_s: float = 1.5,
        watched_m: float = 0.1,
        remeasure_rad: float = 0.03,
    ) -> None:
        self.clearance, self._gain_per_s = clearance, gain_per_s
        self._watched_m, self._remeasure_rad = watched_m, remeasure_rad
        self._at: list[float] | None = None

    def constraint(self, joints: Array, margins: Array | None = None) -> Constraint:
        """It always allows rest: a gap that is too small must only not shrink. `margins` has one a pair."""
        spare = self._spare(joints, margins)
        return Constraint(self._rows, -self._gain_per_s * np.maximum(spare, 0.0))

    def escape(self, joints: Array, softness: float, margins: Array | None = None) -> Constraint:
        """A soft constraint that opens each gap to the outside body that is below its margin."""
        spare = self._spare(joints, margins)
        close = self.clearance.outside[self._pairs] & (spare < 0)
        return Constraint(self._rows[close], -self._gain_per_s * spare[close], softness)

    def _spare(self, joints: Array, margins: Array | None) -> Array:
        if self._at is None or math.dist(joints.tolist(), self._at) >= self._remeasure_rad:
            margins = self.clearance.margins if margins is None else margins
            self._pairs, gaps, self._rows = self.clearance.near(joints, margins + self._watched_m)
            self._at, self._spare_at_zero = joints.tolist(), gaps - margins[self._pairs] - self._rows @ joints
        return self._spare_at_zero + self._rows @ joints
