"""El-Dorado II's measured climbs on Toyoura sand, and the one soil that is fitted to them.

The figures are from a third party's digitisation of Inotsume, CMU-RI-TR-15-22.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Array
from rover_terramechanics._kernels import sink
from rover_terramechanics._stress import BURIED_RADII
from rover_terramechanics.contact import DOWN, SPIN, VELOCITY, make_contacts, make_motions
from rover_terramechanics.gravity import gravity_mps2
from rover_terramechanics.soil import Model, Soil
from rover_terramechanics.soil_files import load_soil
from rover_terramechanics.wheel import Wheel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Series:
    name: str
    wheel: Wheel
    slopes_deg: tuple[float, ...]
    slips: tuple[float, ...]


MASS_KG = 35.0
SERIES = (
    Series("no grousers", Wheel(0.089, 0.1), (0, 1, 2, 3, 4), (0.07, 0.16, 0.34, 0.75, 0.87)),
    Series(
        "12 of 15 mm", Wheel(0.089, 0.1, 0.015, 12), (0, 4, 8, 10, 12, 16), (0.1, 0.22, 0.37, 0.44, 0.6, 0.8)
    ),
    Series(
        "24 of 5 mm", Wheel(0.089, 0.1, 0.005, 24), (0, 4, 6, 8, 10, 12), (0.09, 0.25, 0.53, 0.7, 0.86, 0.91)
    ),
)
_TARGET_RMS = 0.12
_FITTED = ["friction_angle_deg", "shear_modulus_m", "peak_ratio", "peak_slip_gain", "rim_grip"]
_SLIPS = np.linspace(-0.2, 1.0, 61)


def _climb(
    soil: Soil, wheel: Wheel, mass_kg: float, slopes_deg: ArrayLike, model: Model, gravity: float
) -> Array:
    """Slip on each slope. Past 1 it grows with the missing pull, which gives a fit a slope to follow."""
    slopes = np.radians(np.atleast_1d(np.asarray(slopes_deg, dtype=float)))
    slope, slip = (grid.ravel() for grid in np.meshgrid(slopes, _SLIPS, indexing="ij"))
    motions, wrench = make_motions(len(slip)), np.zeros((len(slip), 6))
    motions[:, SPIN], motions[:, VELOCITY] = (
        (1 + np.minimum(slip, 0)) / wheel.radius_m,
        1 - np.maximum(slip, 0),
    )
    motions[:, DOWN], motions[:, DOWN + 2] = -np.sin(slope), -np.cos(slope)
    contacts = np.repeat(make_contacts(soil, [wheel], model, gravity), len(slip))
    sink(contacts, motions, mass_kg * gravity * np.cos(slope), BURIED_RADII, wrench)
    spare = (wrench[:, 0] / (mass_kg * gravity) - np.sin(slope)).reshape(len(slopes), -1)
    # Slip grows from zero until the pull first suffices.
    best = np.maximum.accumulate(spare, axis=1)
    slips = []
    for row in best:
        end = int(np.argmax(row >= 0)) + 1
        slips.append(np.interp(0.0, row[:end], _SLIPS[:end]) if row[-1] >= 0 else 1 - 10 * row[-1])
    return np.array(slips)


def predicted_slips(soil: Soil, series: Series, model: Model = "full") -> Array:
    """Steady slip on each of the series' slopes, of a wheel with a quarter of the mass; 1 if it is stuck."""
    return np.minimum(
        _climb(soil, series.wheel, MASS_KG / 4, series.slopes_deg, model, gravity_mps2("earth")), 1
    )


def fit_soil(series: Sequence[Series] = SERIES) -> Soil:
    """The fit that gave the library's `toyoura_fitted`, starting from `toyoura`."""
    from scipy.optimize import least_squares

    from rover_terramechanics._fit import Coordinates

    gravity = gravity_mps2("earth")
    coordinates = Coordinates(load_soil("toyoura"), _FITTED, 0.02, 0.1, gravity)

    def residuals(x: Array) -> Array:
        soil = coordinates.soil(x)
        errors = [_climb(soil, s.wheel, MASS_KG / 4, s.slopes_deg, "full", gravity) - s.slips for s in series]
        return np.concatenate([*errors, 0.03 * x])

    # A rim's grip that is too high or too low leaves one series flat, so start from several.
    starts = [grip * (np.array(_FITTED) == "rim_grip") for grip in (0.0, -1.5, -3.0)]
    fits = [least_squares(residuals, x, bounds=coordinates.bounds(), ftol=1e-3) for x in starts]
    return coordinates.rounded(min(fits, key=lambda fit: fit.cost).x)


def compare() -> Findings:
    """The measured slips beside `full` on `toyoura_fitted` and `paper` on `toyoura`."""
    soils: dict[Model, Soil] = {"full": load_soil("toyoura_fitted"), "paper": load_soil("toyoura")}
    slips = [{model: predicted_slips(soil, s, model) for model, soil in soils.items()} for s in SERIES]
    rows = [
        {
            "grousers": series.name,
            "slope_deg": list(series.slopes_deg),
            "measured_slip": list(series.slips),
            **{f"{model}_slip": ours.tolist() for model, ours in found.items()},
            **{f"{m}_rms": float(np.sqrt(np.mean((ours - series.slips) ** 2))) for m, ours in found.items()},
        }
        for series, found in zip(SERIES, slips, strict=True)
    ]

    def draw(figure: "Figure") -> None:
        for axes, series, found in zip(figure.subplots(1, 3, sharey=True), SERIES, slips, strict=True):
            axes.plot(series.slopes_deg, series.slips, "ko", label="measured")
            for model, ours in found.items():
                axes.plot(series.slopes_deg, ours, "-" if model == "full" else "--", label=model)
            axes.set(title=series.name, xlabel="slope, deg", ylim=(0, 1.05))
        figure.axes[0].set_ylabel("slip")
        figure.axes[0].legend()

    table = Table(
        f"Climbs: RMS error in slip (target {_TARGET_RMS} for full)",
        ("Grousers", "full", "paper"),
        [(row["grousers"], row["full_rms"], row["paper_rms"]) for row in rows],
    )
    note = "`full` uses one soil, fitted once to all three series. `paper` has no grousers."
    return Findings("El-Dorado II's climbs", rows, [note], [table], [Plot("Slip against slope", draw, note)])
