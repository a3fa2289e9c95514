"""How far a forecast can be trusted.

The error is kept as an angle: the rover will slip as the model says that it would on a slope so much steeper
or gentler. That angle is nearly the same along a whole curve, whereas the error in slip jumps at its knee.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fieldbots_core.geometry import Array
from fieldbots_core.params import Params, param
from rover_terramechanics.balance import Rover
from rover_terramechanics.climb_fit import SLIP_SCATTER, Climbs
from rover_terramechanics.soil import Soil
from rover_terramechanics.wheel import Wheel

NINETY_PERCENT = 1.645
"""The half-width of the range that is stated, in standard deviations."""
LEAST_ERROR_DEG, UNTESTED_DEG = 0.6, 3.5
"""Standard deviations: on the rover and the slopes of a fit, and where no test is of any help."""
_PER_UNLIKENESS_DEG, _PER_UNTESTED_DEG = 1.0, 0.15


class Tested(Params):
    """A rover or a wheel that a soil was fitted to."""

    radius_m: float = param(..., "Of the wheel.", unit="m", low=0.005, high=5.0)
    width_m: float = param(..., "Of the wheel.", unit="m", low=0.005, high=5.0)
    grouser_height_m: float = param(0.0, "Of its grousers.", unit="m", low=0.0, high=5.0)
    grouser_count: int = param(0, "Their number.", low=0, high=1000)
    mass_kg: float = param(..., "That one wheel carried.", unit="kg", low=1e-6, high=1e6)
    gravity_mps2: float = param(9.81, "Of the test.", unit="m/s^2", low=0.01, high=100.0)
    slopes_deg: tuple[float, ...] = param((), "That it climbed.", unit="deg", low=-90.0, high=90.0)

    @classmethod
    def of(cls, rover: Rover, slopes_deg: ArrayLike = ()) -> Self:
        load = {"mass_kg": float(f"{rover.mass_kg / len(rover.wheels):.4g}"), "gravity_mps2": rover.gravity}
        return cls.parse(
            vars(rover.wheels[0]) | load | {"slopes_deg": np.array(slopes_deg, dtype=float).round(1).tolist()}
        )

    def unlikeness(self, other: "Tested") -> float:
        """The distance between two wheels in what decides how they climb. A factor of e counts as 1."""
        return math.dist(self.features(), other.features())

    def features(self) -> tuple[float, ...]:
        wheel = Wheel(
            self.radius_m, self.width_m, min(self.grouser_height_m, self.radius_m), self.grouser_count
        )
        loading = self.mass_kg / (self.width_m * self.radius_m**2)
        return *map(math.log, (self.radius_m, loading, self.gravity_mps2)), 2 * wheel.grouser_cover(0.5)


def error_deg(fit_deg: float, tested: Sequence[Tested], rover: Rover, slopes_deg: ArrayLike) -> Array:
    """The standard deviation on each slope. It is the fit's own, and grows away from the nearest test."""
    slopes, ours = np.array(slopes_deg, dtype=float, ndmin=1), Tested.of(rover)
    found = np.full(len(slopes), max(UNTESTED_DEG, fit_deg))
    for test in tested:
        gap = np.abs(slopes[:, None] - (test.slopes_deg or (0.0,))).min(axis=1)
        beyond = np.hypot(_PER_UNLIKENESS_DEG * test.unlikeness(ours), _PER_UNTESTED_DEG * gap)
        found = np.minimum(found, np.hypot(max(fit_deg, LEAST_ERROR_DEG), beyond))
    return found


def slip_range(soil: Soil, climbs: Climbs, sd_deg: Array) -> Array:
    """The lowest and the highest slip of the 90 % range on each of the slopes of `climbs`: 2 x slopes."""
    ends = [climbs.predicted(soil, side * NINETY_PERCENT * sd_deg) + side * SLIP_SCATTER for side in (-1, 1)]
    return np.minimum(ends, 1.0)
