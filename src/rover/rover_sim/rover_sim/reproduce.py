"""The paper's slope traverses with both models, the assist on the same slope, and the measured climbs."""

from functools import partial

import numpy as np

from fieldbots_core.findings import Findings
from fieldbots_core.studies.runner import compare
from fieldbots_core.studies.study import Case, Claim, Curves, Of, Results, Study
from rover_control.vehicle import load_vehicle
from rover_terramechanics.climbs import EL_DORADO

_WHEEL_SPEED_RADPS = 0.176
_MODELS, _SLOPES_DEG = ("paper", "full"), (10, 15)
_STEADY_SIDE_SLIP_DEG = {10: {0: 8.77, 5: 4.01, 10: 0.0}, 15: {0: 14.41, 5: 8.68, 10: 3.92, 15: 0.0}}
"""By slope and posture: the `paper` model's balance of forces on a rigid rover. Computed, not measured."""
_STRAIGHT_DEG = 0.5
_DRIVING: dict[str, dict[str, float]] = {
    "open loop": {},
    "open loop, body level": {"posture_deg": 15},
    "assist": {"assist": True},
}


def _cases() -> list[Case]:
    slow = {"speed_mps": _WHEEL_SPEED_RADPS * load_vehicle("el_dorado").wheels[0].radius, "distance_m": 1.0}
    cases = [
        Case(
            f"{model} {slope}/{posture}",
            "traverse",
            slow | {"model": model, "slope_deg": slope, "posture_deg": posture},
        )
        for model in _MODELS
        for slope, postures in _STEADY_SIDE_SLIP_DEG.items()
        for posture in postures
    ]
    cases += [Case(name, "traverse", values) for name, values in _DRIVING.items()]
    for name, (rover, slopes, *_) in EL_DORADO.items():
        wheel = rover.wheels[0]
        values = {
            "mass_kg": 2 * rover.mass_kg,
            "wheel_radius_m": wheel.radius_m,
            "wheel_width_m": wheel.width_m,
        }
        values |= {"grouser_height_m": wheel.grouser_height_m, "grouser_count": wheel.grouser_count}
        cases += [
            Case(f"{name}, {slope:g} deg", "climb", values | {"slope_deg": slope}, duration_s=15)
            for slope in slopes.tolist()
        ]
    return cases


def _side_slips(cases: str) -> Of:
    return Of(cases, "side_slip_deg", list)


def _level(model: str, runs: Results) -> list[float]:
    return [runs.one(f"{model} {slope}/{slope}")["side_slip_deg"] for slope in _SLOPES_DEG]


_CLAIMS = (
    *(
        Claim(
            f"`{model}` on {slope} deg: side slip as the posture rises, deg",
            "falls",
            _side_slips(f"{model} {slope}/*"),
            test=lambda slips: (np.diff(slips) < 0).all(),
        )
        for model in _MODELS
        for slope in _SLOPES_DEG
    ),
    Claim(
        "`paper` with the body level, deg",
        "its simulation went straight",
        partial(_level, "paper"),
        test=lambda slips: np.abs(slips).max() < _STRAIGHT_DEG,
    ),
    Claim(
        "`full` with the body level, deg",
        "the real rover still slid",
        partial(_level, "full"),
        test=lambda slips: min(slips) > _STRAIGHT_DEG,
    ),
    *(
        Claim(
            f"`paper` on {slope} deg: side slip, deg",
            list(steady.values()),
            _side_slips(f"paper {slope}/*"),
            _STRAIGHT_DEG,
            source="reference",
        )
        for slope, steady in _STEADY_SIDE_SLIP_DEG.items()
    ),
    *(
        Claim(
            f"`full` climbing with {name}: slip, against that measured",
            climbs.slips.tolist(),
            Of(f"{name},*", "slip", list),
            0.25,
            source="reference",
        )
        for name, climbs in EL_DORADO.items()
    ),
)
_PLOTS = (
    *(
        Curves(
            f"Paths across 15 deg with `{model}`",
            {f"posture {posture} deg": f"{model} 15/{posture}" for posture in _STEADY_SIDE_SLIP_DEG[15]},
            ("cross_track_m",),
            "along_m",
            "Our simulation of the test in the paper's fig. 9, seen from above.",
        )
        for model in _MODELS
    ),
    Curves(
        "With the assist",
        {name: name for name in _DRIVING},
        ("cross_track_m",),
        "along_m",
        "5 m across 15 deg.",
    ),
)
_NOTES = (
    "The paper prints plots and no numbers, so its findings are compared in kind. The reference is "
    "the same model solved for a rigid rover, not a measurement. A case is named MODEL SLOPE/POSTURE.",
    "`paper` runs on `toyoura`, and `full` on `toyoura_fitted`, which was fitted to these climbs and others.",
)


def reproduce() -> Findings:
    columns = ("side_slip_deg", "slip", "sinkage_m", "max_cross_track_m")
    return compare(
        "rover", Study("Rover on loose soil", _cases(), columns, claims=_CLAIMS, plots=_PLOTS, notes=_NOTES)
    )
