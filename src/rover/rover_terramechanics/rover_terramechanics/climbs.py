"""El-Dorado II's measured climbs on Toyoura sand, and the one soil that is fitted to them.

The figures are from a third party's digitisation of Inotsume, CMU-RI-TR-15-22.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Array
from rover_terramechanics._balance import one_side
from rover_terramechanics._climb_fit import Climbs, fit_climbs, rms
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


def _measured(series: Series, model: Model = "full") -> Climbs:
    # The paper's model is usually quoted for one wheel with an equal share of the weight.
    rover = one_side(series.wheel, 0.6, 0.2 if model == "full" else 0.0, MASS_KG, model)
    return Climbs(rover, np.array(series.slopes_deg, dtype=float), np.array(series.slips))


def predicted_slips(soil: Soil, series: Series, model: Model = "full") -> Array:
    """El-Dorado II's steady slip on each of the series' slopes; 1 if it is stuck."""
    return _measured(series, model).errors(soil) + series.slips


def fit_soil(series: Sequence[Series] = SERIES) -> Soil:
    """The fit that gave the library's `toyoura_fitted`: from `toyoura`, with a usual sand's shear modulus."""
    sand, usual = load_soil("toyoura"), Soil().shear_modulus_m
    side = usual * sand.side_shear_modulus_m / sand.shear_modulus_m
    prior = sand.changed(shear_modulus_m=usual, side_shear_modulus_m=side)
    return fit_climbs([_measured(each) for each in series], prior, held=["kphi"]).soil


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
            **{f"{m}_rms": rms(ours - series.slips) for m, ours in found.items()},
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
