"""`fieldbots omni calibrate`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from fieldbots_core.console.progress import track
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.findings import Findings, Table
from omni_control._calibration.recordings import read_turns
from omni_control._calibration.tape import read_marks
from omni_control._formats.ros2_controllers import drive_parameters
from omni_control._tools.reading import read_run, runs_in
from omni_control.base import Base
from omni_control.calibration import Calibration, Miswiring, calibrate, calibrate_by_tape
from omni_control.kinematics import Kinematics

_AUTHOR = "Written by fieldbots omni calibrate."
_MOST_LOGS = 1000
_ERRORS = ("error_m", "yaw_error_deg")
_DIMENSIONS = ("diameter_m", "x_m", "y_m", "direction_deg", "roller_deg")
_GUIDE = [
    "Line the robot up with a straight line on the floor, and mark the floor under its centre.",
    "Record a bag of joint_states, or of a twist driver's reading. Then drive six moves by hand:",
    "about 3 m forward, and back; as far to the left, and back; a full turn left, and one right.",
    "Stop for 2 s or more after each. Measure the centre from the mark, along the line (x_m) and to its left",
    "(y_m), and the heading against the line (yaw_deg, left is positive). Write the six rows as a CSV file.",
    "Then run: fieldbots omni calibrate BAG --robot ROBOT --tape marks.csv --out fitted.yaml",
]


def calibrate_logs(arguments: Namespace) -> Findings:
    if arguments.guide:
        return Findings("Calibration with a tape measure", {"guide": _GUIDE}, _GUIDE)
    if not arguments.logs or (arguments.tape and len(arguments.logs) > 1):
        raise InputError("give the logs to fit, or one bag with --tape; --guide says what to drive for that")
    out, controllers = arguments.out, arguments.ros2_controllers
    for path in filter(None, (out, controllers)):
        check_new(path)
    if out and controllers and Path(out).resolve() == Path(controllers).resolve():
        raise InputError("--out and --ros2-controllers should be two files")
    base = Base.read(arguments.robot, arguments.xacro_args)
    result = _calibrated(base, arguments)
    data = _document(result)
    data["out"] = out
    held_out, nominal = data["held_out"], data["nominal"]
    after, before = (
        f"{1e3 * e['error_m']:.0f} mm and {e['yaw_error_deg']:.2f} deg" for e in (held_out, nominal)
    )
    verdict = f"Runs left out of the fit end {after} off on average; before, {before}."
    faults = _faults(result)
    notes = [*faults, *(f"Not used, as it repeats another log or stands still: {n}" for n in result.unused)]
    if any(check.held_out is None for check in result.checks):
        notes.append("A run with no held-out error could not be spared: no other has its kind of motion.")
    if any(held_out[key] > nominal[key] for key in _ERRORS):
        notes.append(
            "On runs left out, the fit is worse than the robot as given in position or in yaw. Unless that "
            "robot was calibrated already, add squares driven forward and sideways, each way round."
        )
    data["warnings"] = list(notes)
    notes += _write_controllers(result.base, controllers) if controllers else []
    if out is not None:
        remarks = "".join(f"# {line}\n" for line in (_AUTHOR, verdict, *faults))
        write_new(out, remarks + yaml_text(result.for_driver.document()))
    notes += [f"Wrote {out}" if out else "No robot file was written; give --out robot.yaml to keep the fit."]
    return Findings("Calibration", data, notes, _tables(base, result), verdict=verdict)


def _calibrated(base: Base, arguments: Namespace) -> Calibration:
    if arguments.tape:
        marks = read_marks(arguments.tape)
        return calibrate_by_tape(base, read_turns(arguments.logs[0], base, arguments), marks)
    files = [file for path in arguments.logs for file in runs_in(path)]
    if len(files) > _MOST_LOGS:
        raise InputError(f"{len(files)} logs are more than the limit of {_MOST_LOGS}")
    return calibrate(base, [read_run(file, base, arguments) for file in track(files, "reading logs")])


def _write_controllers(base: Base, path: str) -> list[str]:
    places = np.array([(wheel.x_m, wheel.y_m) for wheel in base.wheels])
    document, notes = drive_parameters(
        [w.name for w in base.wheels],
        places,
        Kinematics(base.wheels).to_wheels,
        any(w.roller_deg for w in base.wheels),
    )
    write_new(path, "".join(f"# {line}\n" for line in (_AUTHOR, *notes)) + yaml_text(document))
    return [*notes, f"Wrote {path}"]


def _document(result: Calibration) -> dict[str, Any]:
    tested = [(check.nominal, check.held_out) for check in result.checks if check.held_out]
    nominal, held_out = np.mean(tested, axis=0).tolist()
    return {
        "held_out": dict(zip(_ERRORS, held_out, strict=True)),
        "nominal": dict(zip(_ERRORS, nominal, strict=True)),
        "miswiring": [fault._asdict() for fault in result.miswiring],
        "runs": [
            {
                "log": check.log.name,
                "nominal": dict(zip(_ERRORS, check.nominal, strict=True)),
                "held_out": check.held_out and dict(zip(_ERRORS, check.held_out, strict=True)),
            }
            for check in result.checks
        ],
        "robot": result.for_driver.document(),
    }


def _faults(result: Calibration) -> list[str]:
    names = result.checks[0].log.wheels

    def called(name: str) -> str:
        return f"wheel {names.index(name) + 1} ({name})"

    def sentence(fault: Miswiring) -> str:
        if fault.fault == "reversed":
            return f"Reversed: {called(fault.wheel)} counts backwards."
        return f"Swapped: the counts given for {called(fault.wheel)} are those of {called(fault.really)}."

    advice = (
        "The fitted robot takes the wheels as they were logged. Drive with it only if each motor is wired "
        "the same way as its encoder; otherwise mend the wiring and log again."
    )
    return [*map(sentence, result.miswiring), advice] if result.miswiring else []


def _tables(given: Base, result: Calibration) -> list[Table]:
    runs = []
    for check in result.checks:
        (before_m, before_deg), after = check.nominal, check.held_out
        left_out = (round(1e3 * after[0]), round(after[1], 2)) if after else (None, None)
        runs.append((Path(check.log.name).name, round(1e3 * before_m), round(before_deg, 2), *left_out))
    fitted = result.base
    wheels = [
        (new.name, *(f"{getattr(old, key):.4g} -> {getattr(new, key):.5g}" for key in _DIMENSIONS))
        for old, new in zip(
            given.wheels + given.measuring_wheels, fitted.wheels + fitted.measuring_wheels, strict=True
        )
        if new.name in result.checks[0].log.wheels
    ]
    header = ("run", "before (mm)", "before (deg)", "left out (mm)", "left out (deg)")
    return [Table("Final error of each run", header, runs), Table("Wheels", ("name", *_DIMENSIONS), wheels)]
