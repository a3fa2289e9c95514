"""`fieldbots auv identify`."""

from argparse import Namespace
from typing import Any

import numpy as np

from auv_control._estimation.identification import Fit, identify, tilt_error_deg
from auv_control._tools.logs import read_log
from auv_control._tools.vehicle_flags import parameters
from auv_control.vehicle import Vehicle, load_vehicle
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.files.yaml_files import read_yaml, yaml_text
from fieldbots_core.findings import Findings, Table

_ASTRAY_DEG = 20.0


def run(arguments: Namespace) -> Findings:
    if arguments.out:
        check_new(arguments.out)
    params = parameters(arguments, [word for word in arguments.logs if ":=" in word])
    vehicle, paths = load_vehicle(params), [word for word in arguments.logs if ":=" not in word]
    if vehicle.model.planar or not paths:
        raise InputError(
            "give at least one log, and a vehicle that is not planar, as with --vehicle bluerov2"
        )
    logs, checks = (
        [read_log(path, vehicle, params, arguments.read_bag) for path in each]
        for each in (paths, arguments.check)
    )
    fit = identify(vehicle, logs)
    rows = [
        (log.name, log in logs, *tilt_error_deg(vehicle, log, fit), *tilt_error_deg(vehicle, log))
        for log in (*logs, *checks)
    ]
    if (worst := max(max(row[2:4]) for row in rows[: len(logs)])) > _ASTRAY_DEG:
        raise InfeasibleError(
            f"no fit explains these logs: a replay is {worst:.0f} deg off; check the arm's mount, the "
            f"joints' signs and the thrusters' order"
        )
    header = ("log", "fitted", "roll_rms_deg", "pitch_rms_deg", "stated_roll_rms_deg", "stated_pitch_rms_deg")
    loose = [each.name for each in fit.estimates if each.sd is None]
    data: dict[str, Any] = {
        "link": fit.link,
        "estimates": [each._asdict() for each in fit.estimates if each.sd is not None],
        "not_fixed": loose,
        "centres_of_buoyancy_m": fit.centres,
        "thrust_delay_s": fit.delay_s,
        "logs": [dict(zip(header, row, strict=True)) for row in rows],
        "file": arguments.out,
    }
    notes = ["The water is taken to be still, and the masses and added masses to be right."]
    if loose:
        notes.append(f"The data cannot fix these, which stay as they were: {', '.join(loose)}.")
    if not all(log.has_velocity for log in logs):
        notes.append(
            "Buoyancy, and drag along x, y and z, need a bag with `nav` and with thrust in those directions."
        )
    if fit.centres:
        notes.append(f"The centres of buoyancy of {', '.join(fit.centres)} are fitted too.")
    if fit.delay_s is not None:
        notes.append(f"The thrust is about {fit.delay_s:.2f} s late.")
    verdict = f"The data fix {len(data['estimates'])} of {len(fit.estimates)} numbers of {fit.link}."
    if checks:
        roll, pitch = np.median([row[2:4] for row in rows[len(logs) :]], axis=0).tolist()
        data |= {"check_roll_rms_deg": roll, "check_pitch_rms_deg": pitch}
        verdict += (
            f" On the logs left out, the median error is {roll:.2f} deg in roll and {pitch:.2f} deg in pitch."
        )
    if arguments.out:
        write_new(arguments.out, yaml_text(_document(vehicle, fit)))
        notes.append(f"Use it with --set hydrodynamics={arguments.out}.")
    tables = [
        Table(
            "", ("number", "stated", "fitted", "sd"), [each for each in fit.estimates if each.sd is not None]
        )
    ]
    return Findings("auv identify", data, notes, [*tables, Table("Replays", header, rows)], verdict=verdict)


def _document(vehicle: Vehicle, fit: Fit) -> dict[str, Any]:
    """The file that was used, with the fitted numbers last, where they count most."""
    document: dict[str, Any] = {"format_version": 1}
    document |= read_yaml(vehicle.hydrodynamics) if vehicle.hydrodynamics else {}
    values = [float(f"{each.value:.6g}") for each in fit.estimates]
    hull = {
        "volume_m3": values[0],
        "centre_of_buoyancy_m": values[1:4],
        "linear_drag": values[4:10],
        "quadratic_drag": values[10:16],
    }
    changes: list[tuple[str, str, dict[str, Any]]] = [("links", fit.link, hull)]
    changes += [
        ("links", name, {"centre_of_buoyancy_m": at.round(5).tolist()}) for name, at in fit.centres.items()
    ]
    changes += [
        ("thrusters", name, {"gain": gain})
        for name, gain, each in zip(vehicle.thrusters.names, values[16:], fit.estimates[16:], strict=True)
        if each.sd
    ]
    for section, name, entry in changes:
        entries = document[section] = dict(document.get(section) or {})
        entries[name.lower()] = {**(entries.pop(name.lower(), None) or {}), **entry}
    return document
