"""A soil from climbs: tables of slip against slope, for whole rovers."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import read_sheet
from fieldbots_core.geometry import Array
from rover_terramechanics._balance import Rover, climb, one_side
from rover_terramechanics._fit import Coordinates, Fit
from rover_terramechanics.soil import Soil
from rover_terramechanics.soil_files import load_soil
from rover_terramechanics.steady import standing_sinkage
from rover_terramechanics.wheel import Wheel

FITTED = (
    *("kphi", "friction_angle_deg", "shear_modulus_m", "side_shear_modulus_m", "peak_ratio"),
    *("peak_slip_gain", "rim_grip", "slip_sinkage", "clearing"),
)
"""A climb says nothing of the side shear modulus, which therefore keeps its ratio to the other."""
_SLIP_SCATTER = 0.03
_SPREADS = {"kphi": 0.7, "peak_ratio": 0.04, "peak_slip_gain": 0.1}
"""Climbs show no sinkage, so the priors of what decides it are narrower than for wheel tests."""
_USUAL_SINKAGE_RADII = 0.2
_MOST_ROWS, _MOST_SLOPES, _STEEPEST_DEG = 100_000, 40, 45.0


class Climbs(NamedTuple):
    rover: Rover
    slopes_deg: Array
    slips: Array

    def rows(self, which: list[int] | NDArray[np.bool_]) -> "Climbs":
        return Climbs(self.rover, self.slopes_deg[which], self.slips[which])

    def errors(self, soil: Soil) -> Array:
        """Predicted less measured slip. A rover that is stuck has a slip of 1."""
        return np.minimum(climb(soil, self.rover, self.slopes_deg), 1.0) - self.slips


VIPER = Climbs(
    one_side(Wheel(0.225, 0.2, 0.03, 24), 1.2, 0.38, 70.0),
    np.array((0.0, 5.0, 10.0, 15.0, 20.0, 25.0)),
    np.array((0.03, 0.05, 0.13, 0.43, 0.76, 0.88)),
)
"""NASA's test rover MGRU3 on the simulant GRC-1, as given in uwsbel/chrono-wisc. The wheelbase and the height
of the centre of mass are assumed."""


def read_climbs(path: str | Path, rover: Rover) -> Climbs:
    """A table of `slope_deg` and `slip`. Repeats are averaged, and so are many slopes in narrow bands."""
    sheet = read_sheet(path)
    if len(sheet.rows) > _MOST_ROWS:
        raise InputError(f"{path}: {len(sheet.rows)} rows is over the limit of {_MOST_ROWS}; split the file")
    slopes, slips = sheet.numbers(sheet.places(("slope_deg", "slip"))).T
    for name, values, most, right in (
        ("slope_deg", slopes, _STEEPEST_DEG, f"within {_STEEPEST_DEG:g} deg of level, and positive uphill"),
        ("slip", slips, 1.0, "a share from -1 to 1, not a percentage"),
    ):
        for row in np.flatnonzero(np.abs(values) > most)[:1]:
            raise InputError(
                f"{path}, line {sheet.lines[row]}: {name} is {values[row]:g}; it should be {right}"
            )
    many = len(np.unique(slopes)) > _MOST_SLOPES
    band = np.unique(
        np.round(slopes / np.ptp(slopes) * _MOST_SLOPES) if many else slopes, return_inverse=True
    )[1]
    slopes, slips = (np.bincount(band, values) / np.bincount(band) for values in (slopes, slips))
    if len(slopes) < 3:
        raise InputError(
            f"{path}: a calibration needs at least 3 different slopes, but there are {len(slopes)}"
        )
    if np.ptp(slopes) < 1.0:
        raise InputError(f"{path}: the slopes span only {np.ptp(slopes):.2g} deg; give degrees, not radians")
    if slips[-1] < slips[0]:
        raise InputError(f"{path}: slip falls as the slope rises; slope_deg should be positive uphill")
    return Climbs(rover, slopes, slips)


def loose_sand(rover: Rover) -> Soil:
    """The usual prior: `toyoura_fitted`, as soft as lets this rover stand a usual depth in it."""
    sand, wheel = load_soil("toyoura_fitted"), rover.wheels[0]
    hard = sand.changed(kphi=1e3 * sand.kphi)
    depth = standing_sinkage(hard, wheel, rover.mass_kg * rover.gravity / len(rover.wheels), rover.gravity)
    return sand.changed(kphi=hard.kphi * (depth / (_USUAL_SINKAGE_RADII * wheel.radius_m)) ** (sand.n + 0.5))


def fit_climbs(measured: Sequence[Climbs], prior: Soil, held: Collection[str] = ()) -> Fit:
    """The most probable soil."""
    from scipy.optimize import least_squares

    names = [name for name in FITTED if name not in held]
    if not names:
        raise InputError("every parameter is held; leave at least one to be fitted")
    coordinates = Coordinates(prior, names, spreads=_SPREADS)

    def residuals(x: Array) -> Array:
        soil = coordinates.soil(x)
        errors = [(climb(soil, rover, slopes) - slips) / _SLIP_SCATTER for rover, slopes, slips in measured]
        return np.concatenate([*errors, x])

    low, high = coordinates.bounds()
    start = np.clip(0.0, low + 0.01, high - 0.01)
    result = least_squares(residuals, start, bounds=(low, high), ftol=1e-3, max_nfev=40)
    return coordinates.fit(result.x, result.jac)


def rms(errors: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
