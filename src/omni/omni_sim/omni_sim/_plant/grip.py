"""The part of each wheel's travel that does not slip."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from omni_sim._plant.engine import Triple
from omni_sim._plant.machine import Machine, normal_rows
from omni_sim.params import OmniSimParams

_PATCH_M = 2.0
"""The distance over which the floor's grip changes."""


@kernel
def _roll(
    speeds: Array, grips: Array, floor: Array, draws: Array, kept: float, fresh: float, flutter: float
) -> Array:
    rolling = np.empty(len(speeds))
    for i in range(len(speeds)):
        floor[i] = kept * floor[i] + fresh * draws[i]
        rolling[i] = speeds[i] * (grips[i] + floor[i] + flutter * draws[-1 - i])
    return rolling


class Grip:
    def __init__(self, machine: Machine, sim: OmniSimParams, random: np.random.Generator) -> None:
        self._sim, self._grips = sim, machine.grips
        self._floor, self._noise = 0 * self._grips, normal_rows(random, 2 * len(self._grips), iter)

    def rolling(self, speeds: Array, twist: Triple, dt_s: float) -> Array:
        """By each wheel's own grip, its flutter from step to step, and the floor's slow change under it."""
        kept = math.exp(-math.hypot(twist[0], twist[1]) * dt_s / _PATCH_M)
        fresh = self._sim.floor_slip * math.sqrt(1 - kept**2)
        return _roll(speeds, self._grips, self._floor, next(self._noise), kept, fresh, self._sim.wheel_slip)
