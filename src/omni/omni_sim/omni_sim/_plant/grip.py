"""The share of each wheel's travel that does not slip."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from omni_sim._plant.engine import Triple
from omni_sim._plant.machine import Machine
from omni_sim.params import OmniSimParams

_PATCH_M = 2.0
"""The distance over which the floor's grip changes."""


class Grip:
    def __init__(self, machine: Machine, sim: OmniSimParams, random: np.random.Generator) -> None:
        self._sim, self._random, self._grips = sim, random, machine.grips
        self._floor = np.zeros(len(machine.wheels))

    def shares(self, twist: Triple, dt_s: float) -> Array:
        """Each wheel's own grip, its flutter from step to step, and the floor's slow change under it."""
        sim, count = self._sim, len(self._grips)
        if sim.floor_slip:
            kept = math.exp(-math.hypot(*twist[:2]) * dt_s / _PATCH_M)
            fresh = self._random.normal(0, sim.floor_slip * math.sqrt(1 - kept**2), count)
            self._floor = kept * self._floor + fresh
        return self._grips + self._floor + self._random.normal(0, sim.wheel_slip, count)
