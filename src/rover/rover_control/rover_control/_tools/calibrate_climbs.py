"""`fieldbots rover calibrate` for a table of climbs: slip against slope, of a whole rover."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from fieldbots_core.console.flags import pairs
from fieldbots_core.console.progress import track
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.findings import Findings, Table
from rover_control._planning.mobility import climbing_rover
from rover_control._site import SiteParams
from rover_control._tools.settings import given_parameters
from rover_control._tools.wheel import described
from rover_control.params import RoverParams
from rover_control.robot import vehicle_of
from rover_terramechanics._climb_fit import fit_climbs, loose_sand, read_climbs, rms
from rover_terramechanics.soil import Soil
from rover_terramechanics.soil_files import SoilFile, SoilUse, load_soil

_FOLDS = 6
_WORST_RMS = 0.2
_FLAGS = {
    "radius": "wheel_radius_m",
    "width": "wheel_width_m",
    "grouser_height": "grouser_height_m",
    **{name: name for name in ("grouser_count", "model", "gravity")},
}


def calibrate_climbs(arguments: Namespace) -> tuple[Findings, SoilFile]:
    flags = {key: value for flag, key in _FLAGS.items() if (value := getattr(arguments, flag)) is not None}
    params, site = given_parameters(arguments, RoverParams, SiteParams, **flags)
    if site.model != "full":
        raise InputError(
            "the paper's model has no grousers and no digging, so it cannot follow climbs; use full"
        )
    rover = climbing_rover(vehicle_of(params), site)
    climbs = read_climbs(arguments.data, rover)
    held = {key.lower(): value for key, value in pairs(arguments.hold, "--hold")}
    similar = arguments.prior or site.soil
    prior = Soil.parse((load_soil(similar) if similar else loose_sand(rover)).model_dump() | held, "--hold")
    fit = fit_climbs([climbs], prior, held)
    errors, left_out = climbs.errors(fit.soil), np.zeros(len(climbs.slips))
    if rms(errors) > _WORST_RMS:
        raise InfeasibleError(
            f"{arguments.data}: no soil gives these climbs (the nearest is off by {rms(errors):.2f} RMS); "
            "check the vehicle, its grousers and the values held"
        )
    folds = np.arange(len(errors)) % _FOLDS
    for fold in track(np.unique(folds).tolist(), "Checking on slopes left out"):
        rest = fit_climbs([climbs.rows(folds != fold)], prior, held).soil
        left_out[folds == fold] = climbs.rows(folds == fold).errors(rest)

    machine = f"{Path(params.vehicle).name} at {rover.mass_kg:.4g} kg; {described(rover.wheels[0])}"
    header = ("slope_deg", "measured_slip", "fitted_slip", "slip_if_left_out")
    rows = np.column_stack(
        (climbs.slopes_deg, climbs.slips, climbs.slips + errors, climbs.slips + left_out)
    ).tolist()
    data = {
        "model": "full",
        "rows": len(rows),
        "out": arguments.out,
        "soil": fit.soil.model_dump(),
        "undetermined": fit.undetermined,
        "fit_rms": {"slip": rms(errors)},
        "held_out_rms": {"slip": rms(left_out)},
        "climbs": [dict(zip(header, row, strict=True)) for row in rows],
    }
    findings = Findings(f"Soil from the climbs in {arguments.data}: {machine}", data)
    findings.verdict = (
        f"Slip is within {rms(errors):.3f} RMS on the slopes fitted, and {rms(left_out):.3f} if left out."
    )
    findings.tables = [Table("Slip", header, rows)]
    findings.notes = [
        "Climbs fix the slip of this rover up this range of slopes. Sinkage and side slip lean on the prior.",
        "Simulate with the same vehicle, mass and grousers; the soil file does not set them.",
    ]
    use = SoilUse(
        source=f"Fitted to {len(rows)} climbs in {Path(arguments.data).name}; {machine}; "
        f"gravity {rover.gravity:g} m/s^2.",
        checked=f"Slip on slopes left out of the fit, within {rms(left_out):.2f} RMS.",
        grouser_height_m=site.grouser_height_m,
        grouser_count=site.grouser_count,
    )
    return findings, SoilFile(fit.soil, use)
