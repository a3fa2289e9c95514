"""What the tools do."""

import math
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from ets7_control import identification
from ets7_control._jobs import finish
from ets7_control._reorientation import turn_of
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.plan import Plan
from ets7_control.planner import Planner
from ets7_control.telemetry import read_telemetry
from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.flags import pairs, plain_numbers
from fieldbots_core.geometry import Array
from fieldbots_core.settings import split_parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _numbers(text: str, flag: str, *counts: int) -> Array:
    plain = plain_numbers(text).strip("[]() ")
    cells = plain.split("," if "," in plain else None)
    try:
        values = np.array([float(cell) for cell in cells])
    except ValueError:
        values = np.full(1, np.nan)
    if not (np.abs(values) < 1e6).all():
        raise InputError(
            f"{flag} {text[:80]!r}: it should be finite numbers with commas between, as 1.5,-2,0"
        )
    if len(values) not in counts:
        wanted = " or ".join(map(str, sorted(set(counts))))
        raise InputError(f"{flag} has {len(values)} values; it should have {wanted}")
    return values


def _posture(flyer: FreeFlyer, text: str, flag: str) -> tuple[Array, bool]:
    """The joints, and whether only the hand's arm was given. The others are then at zero."""
    count = len(flyer.joints)
    values = _numbers(text, flag, count, int(flyer._chain.sum()))
    if len(values) == count:
        return flyer.from_degrees(values), False
    whole = np.clip(0.0, flyer.lower, flyer.upper)
    whole[flyer._chain] = values
    return np.where(flyer._chain, flyer.from_degrees(whole), whole), True


def _planner(arguments: Namespace, **chosen: str | None) -> Planner:
    if arguments.out is not None:
        check_new(arguments.out)
    flags = {key: v for key, v in {"urdf": arguments.urdf, "hand": arguments.hand, **chosen}.items() if v}
    layers = [("--set", dict(pairs(arguments.set, "--set"))), ("flags", flags)]
    (params,) = split_parameters(layers, Ets7Params)
    assert isinstance(params, Ets7Params)
    return Planner(params)


def _deliver(title: str, planner: Planner, make: Callable[[], Plan], out: str | None) -> Findings:
    start_s = time.perf_counter()
    plan = make()
    planning_s = time.perf_counter() - start_s
    if out is not None:
        write_new(out, plan.csv())
    flyer, rows = planner.flyer, plan.positions
    turn = finish(turn_of(planner._arm, rows))
    travel = flyer.hand_pose(rows[-1], turn)[0] - flyer.hand_pose(rows[0], np.eye(3))[0]
    data: dict[str, Any] = {
        "out": out,
        "joints": list(plan.joints),
        "rows": len(rows),
        "duration_s": plan.duration_s,
        "planning_s": planning_s,
        "attitude_deg": [math.degrees(angle) for angle in geometry.to_rpy(geometry.from_matrix(turn))],
        "hand_travel_m": travel.tolist(),
        "least_clearance_m": float(planner._arm.clearance.gaps(rows[:: len(rows) // 2000 + 1]).min()),
        "notes": planner.notes,
    }
    shown = [
        ("duration, s", plan.duration_s),
        (
            "base's final roll, pitch, yaw, deg",
            ", ".join(f"{round(v, 4) + 0:g}" for v in data["attitude_deg"]),
        ),
        ("hand's travel, m", ", ".join(f"{round(v, 4) + 0:g}" for v in data["hand_travel_m"])),
        ("least gap to the body, m", data["least_clearance_m"]),
        ("planning time, s", planning_s),
    ]
    written = f"Wrote {len(rows)} rows to {out}." if out is not None else "Give --out FILE to write the plan."
    return Findings(
        title, data, [*planner.notes, written], [Table("Predicted in free drift", ("", "value"), shown)]
    )


def reorient(arguments: Namespace) -> Findings:
    planner = _planner(arguments, reorientation=arguments.method)
    start, part = _posture(planner.flyer, arguments.from_deg, "--from-deg")
    goal, same_part = _posture(planner.flyer, arguments.to_deg, "--to-deg")
    if part != same_part:
        raise InputError("--from-deg and --to-deg should have the same number of values")
    attitude = np.radians(_numbers(arguments.attitude_deg, "--attitude-deg", 3))
    return _deliver(
        "Reorientation",
        planner,
        lambda: planner.reorient(start, goal, attitude, hand_arm_only=part),
        arguments.out,
    )


def move(arguments: Namespace) -> Findings:
    planner = _planner(arguments)
    start = _posture(planner.flyer, arguments.from_deg, "--from-deg")[0]
    turn = np.radians(_numbers(arguments.turn_deg, "--turn-deg", 3))
    if arguments.to_deg is not None:
        if arguments.method not in (None, "point_to_point") or turn.any():
            raise InputError("--to-deg is a joint move; --method and --turn-deg go with --by-m")
        goal = _posture(planner.flyer, arguments.to_deg, "--to-deg")[0]
        return _deliver("Joint move", planner, lambda: planner.joint_move(start, goal), arguments.out)
    position, rotation = planner.flyer.hand_pose(start, np.eye(3))
    position = position + _numbers(arguments.by_m, "--by-m", 3)
    orientation = geometry.multiply(geometry.from_rpy(*turn), geometry.from_matrix(rotation))
    method = getattr(planner, arguments.method or "inertial")
    return _deliver("Hand move", planner, lambda: method(start, position, orientation), arguments.out)


def identify(arguments: Namespace) -> Findings:
    flyer = FreeFlyer.load(arguments.urdf, arguments.hand)
    log = read_telemetry(arguments.log, flyer.joints)
    found = identification.identify(flyer, log)
    data = {
        "principal_moments_kgm2": [e.value if e.determined else None for e in found.estimates[:3]],
        "undetermined": [estimate.name for estimate in found.estimates if not estimate.determined],
        "estimates": [asdict(estimate) for estimate in found.estimates],
        "residual_rms_radps": float(np.sqrt(np.mean(found.residual_radps**2))),
        "orbit_rate_radps": log.orbit_rate_radps,
        "samples": len(log.times_s),
        "notes": list(found.notes),
    }

    def draw(figure: "Figure") -> None:
        for index, axes in enumerate(figure.subplots(3, sharex=True)):
            gyro = np.degrees(log.gyro[:, index])
            axes.plot(log.times_s, gyro, lw=3, alpha=0.4, label="gyro")
            axes.plot(log.times_s, gyro + np.degrees(found.residual_radps[:, index]), lw=1, label="fit")
            axes.set_ylabel(f"{'xyz'[index]}, deg/s")
        axes.set_xlabel("time, s")
        axes.legend(ncols=2)

    header = ("quantity", "estimate", "1 sigma", "URDF", "determined")
    rows = [(e.name, e.value, e.sigma, e.urdf, "yes" if e.determined else "no") for e in found.estimates]
    plot = Plot("The base's rate, measured and from momentum", draw, size_in=(9.0, 5.5))
    return Findings(
        "Inertia identification", data, list(found.notes), [Table("Estimates", header, rows)], [plot]
    )
