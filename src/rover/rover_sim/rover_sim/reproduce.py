"""The paper's slope traverses with both models, the assist on the same slope, and the measured climbs."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_core.console.progress import track
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.loop import Run, simulate
from rover_control.vehicle import load_vehicle
from rover_sim.simulator import SIMULATOR
from rover_terramechanics import climbs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHEEL_SPEED_RADPS = 0.176
_MODELS = ("paper", "full")
_STEADY_SIDE_SLIP_DEG = {
    (10, 0): 8.77,
    (10, 5): 4.01,
    (10, 10): 0.0,
    (15, 0): 14.41,
    (15, 5): 8.68,
    (15, 10): 3.92,
    (15, 15): 0.0,
}
"""By (slope, posture): the `paper` model's balance of forces on a rigid rover. Computed, not measured."""
_STRAIGHT_DEG = 0.5


@dataclass(frozen=True)
class _Traverse:
    slope_deg: int
    posture_deg: int
    runs: dict[str, Run]

    def side_slip_deg(self, model: str) -> float:
        return self.runs[model].summary["side_slip_deg"]

    def row(self) -> dict[str, Any]:
        row: dict[str, Any] = {"slope_deg": self.slope_deg, "posture_deg": self.posture_deg}
        row["reference_side_slip_deg"] = _STEADY_SIDE_SLIP_DEG[self.slope_deg, self.posture_deg]
        for key in ("side_slip_deg", "slip", "sinkage_m"):
            row |= {f"{model}_{key}": self.runs[model].summary[key] for model in _MODELS}
        return row


def reproduce() -> Findings:
    speed_mps = _WHEEL_SPEED_RADPS * load_vehicle("el_dorado").wheels[0].radius
    traverses = []
    for slope, posture in track(list(_STEADY_SIDE_SLIP_DEG), "traverses"):
        case = {"slope_deg": slope, "posture_deg": posture, "speed_mps": speed_mps, "distance_m": 1.0}
        runs = {model: simulate(SIMULATOR, "traverse", case | {"model": model}) for model in _MODELS}
        traverses.append(_Traverse(slope, posture, runs))
    assisted = {
        name: simulate(SIMULATOR, "traverse", parameters)
        for name, parameters in (
            ("open loop", {}),
            ("open loop, body level", {"posture_deg": 15}),
            ("assist", {"assist": True}),
        )
    }
    single_wheel = climbs.compare()
    climbed = [_climb(series) for series in track(climbs.SERIES, "climbs")]
    claims = _claims(traverses)
    rows = [traverse.row() for traverse in traverses]
    offsets = {name: run.summary["max_cross_track_m"] for name, run in assisted.items()}
    data: dict[str, Any] = {
        "claims": [dict(zip(("claim", "ours", "agrees"), claim, strict=True)) for claim in claims],
        "traverses": rows,
        "max_cross_track_m": offsets,
        "climbs": [wheel | rover for wheel, rover in zip(single_wheel.data, climbed, strict=True)],
    }
    columns = (
        "slope_deg",
        "posture_deg",
        "reference_side_slip_deg",
        "paper_side_slip_deg",
        "full_side_slip_deg",
    )
    tables = [
        Table("The paper's findings", ("Finding", "Ours", "Agrees"), claims),
        Table(
            "Side slip over 1 m, deg",
            ("Slope", "Posture", "Steady balance", "paper", "full"),
            [[row[key] for key in columns] for row in rows],
        ),
        Table(
            "5 m across 15 deg, with full", ("Driving", "Furthest from the line, m"), list(offsets.items())
        ),
        Table(
            "Measured climbs: RMS error in slip",
            ("Grousers", "full, whole rover", "full, one wheel", "paper, one wheel"),
            [
                (row["grousers"], row["rover_rms"], row["full_rms"], row["paper_rms"])
                for row in data["climbs"]
            ],
        ),
    ]
    notes = [
        "The paper prints plots and no numbers, so its findings are compared in kind. The steady balance is "
        "the same model solved for a rigid rover, not a measurement.",
        "`paper` runs on `toyoura`, and `full` on `toyoura_fitted`, which was fitted to the three climbs.",
    ]
    plots = [
        Plot(
            "Paths across the slope",
            partial(_draw_paths, traverses),
            "Our simulation of the test in the paper's fig. 9.",
            (9.0, 6.0),
        ),
        Plot("With the assist", partial(_draw_assist, assisted), "5 m across 15 deg, with `full`."),
        *single_wheel.plots,
    ]
    return Findings("Rover on loose soil", data, notes, tables, plots)


def _climb(series: climbs.Series) -> dict[str, Any]:
    wheel = series.wheel
    rover = {"mass_kg": climbs.MASS_KG, "wheel_radius_m": wheel.radius_m, "wheel_width_m": wheel.width_m}
    rover |= {"grouser_height_m": wheel.grouser_height_m, "grouser_count": wheel.grouser_count}
    slips = [
        simulate(SIMULATOR, "climb", rover | {"slope_deg": slope}, duration_s=15).summary["slip"]
        for slope in series.slopes_deg
    ]
    return {"rover_slip": slips, "rover_rms": float(np.sqrt(np.mean(np.subtract(slips, series.slips) ** 2)))}


def _claims(traverses: list[_Traverse]) -> list[tuple[str, str, bool]]:
    claims = []
    for model in _MODELS:
        slips = [[t.side_slip_deg(model) for t in traverses if t.slope_deg == slope] for slope in (10, 15)]
        ours = "; ".join(", ".join(f"{slip:.1f}" for slip in each) for each in slips)
        falls = all((np.diff(each) < 0).all() for each in slips)
        claims.append(("Side slip falls as the posture rises", f"{model}: {ours} deg", falls))
    for model, finding, slides in (
        ("paper", "With the body level, its simulation went straight", False),
        ("full", "With the body level, the real rover still slid", True),
    ):
        level = [t.side_slip_deg(model) for t in traverses if t.slope_deg == t.posture_deg]
        agrees = all(slip > _STRAIGHT_DEG if slides else abs(slip) < _STRAIGHT_DEG for slip in level)
        claims.append((finding, f"{model}: {level[0]:.1f} and {level[1]:.1f} deg", agrees))
    return claims


def _draw_paths(traverses: list[_Traverse], figure: "Figure") -> None:
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for traverse in traverses:
        for axes, model in zip(grid[int(traverse.slope_deg == 15)], _MODELS, strict=True):
            series = traverse.runs[model].series
            down_slope = series["cross_track_m"] / np.cos(np.radians(traverse.slope_deg))
            axes.plot(series["along_m"], down_slope, label=f"posture {traverse.posture_deg} deg")
            axes.set_title(f"{model}, slope {traverse.slope_deg} deg")
    for axes in grid.flat:
        axes.set(xlabel="along the contour, m", ylabel="up the slope, m")
        axes.label_outer()
    grid[1, 0].legend()


def _draw_assist(runs: dict[str, Run], figure: "Figure") -> None:
    whole, near = figure.subplots(1, 2)
    for axes in (whole, near):
        for name, run in runs.items():
            axes.plot(run.series["along_m"], run.series["cross_track_m"], label=name)
        axes.set(xlabel="along the line, m", ylabel="left of the line, m")
    near.axhspan(-0.05, 0.05, color="0.5", alpha=0.15)
    near.set_ylim(-0.1, 0.1)
    whole.legend()
