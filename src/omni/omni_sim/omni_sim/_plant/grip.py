"""The share of each wheel's travel that does not slip."""

import math

import numpy as np

from omni_sim._plant.engine import Triple
from omni_sim._plant.machine import Machine, normal_rows
from omni_sim.params import OmniSimParams

_PATCH_M = 2.0
"""The distance over which the floor's grip changes."""


class Grip:
    def __init__(self, machine: Machine, sim: OmniSimParams, random: np.random.Generator) -> None:
        self._sim, self._grips = sim, machine.grips.tolist()
        self._floor, self._noise = [0.0] * len(self._grips), normal_rows(random, 2 * len(self._grips))

    def shares(self, twist: Triple, dt_s: float) -> list[float]:
        """Each wheel's own grip, its flutter from step to step, and the floor's slow change under it."""
        kept, draws = math.exp(-math.hypot(twist[0], twist[1]) * dt_s / _PATCH_M), next(self._noise)
        fresh, flutter = self._sim.floor_slip * math.sqrt(1 - kept**2), self._sim.wheel_slip
        self._floor = [kept * floor + fresh * draw for floor, draw in zip(self._floor, draws, strict=False)]
        return [a + b + flutter * c for a, b, c in zip(self._grips, self._floor, draws[::-1], strict=False)]
