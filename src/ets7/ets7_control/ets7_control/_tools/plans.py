"""What the commands that plan share: their flags, and their report."""

import math
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from ets7_control._planning.reorientation import turn_of
from ets7_control.jobs import finish
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.plan import Plan
from ets7_control.planner import Planner
from fieldbots_core import geometry
from fieldbots_core.console.flags import pairs, plain_numbers
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.findings import Findings, Table
from fieldbots_core.geometry import Array
from fieldbots_core.settings import split_parameters


def numbers(text: str, flag: str, *counts: int) -> Array:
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


def posture(flyer: FreeFlyer, text: str, flag: str) -> tuple[Array, bool]:
    """The joints, and whether only the hand's arm was given. The others are then at zero."""
    count = len(flyer.joints)
    values = numbers(text, flag, count, int(flyer.tree.chain.sum()))
    if len(values) == count:
        return flyer.from_degrees(values), False
    whole = np.clip(0.0, flyer.lower, flyer.upper)
    whole[flyer.tree.chain] = values
    return np.where(flyer.tree.chain, flyer.from_degrees(whole), whole), True


def planner_for(arguments: Namespace, **chosen: str | None) -> Planner:
    if "from_deg" in arguments and arguments.out is not None:
        check_new(arguments.out)
    flags = {key: v for key, v in {"urdf": arguments.urdf, "hand": arguments.hand, **chosen}.items() if v}
    layers = [("--set", dict(pairs(arguments.set, "--set"))), ("flags", flags)]
    (params,) = split_parameters(layers, Ets7Params)
    assert isinstance(params, Ets7Params)
    return Planner(params)


def deliver(title: str, planner: Planner, make: Callable[[], Plan], out: str | None) -> Findings:
    start_s = time.perf_counter()
    plan = make()
    planning_s = time.perf_counter() - start_s
    if out is not None:
        write_new(out, plan.csv())
    flyer, rows = planner.flyer, plan.positions
    turn = finish(turn_of(flyer.tree, rows))
    travel = flyer.hand_pose(rows[-1], turn)[0] - flyer.hand_pose(rows[0], np.eye(3))[0]
    data: dict[str, Any] = {
        "out": out,
        "joints": list(plan.joints),
        "rows": len(rows),
        "duration_s": plan.duration_s,
        "planning_s": planning_s,
        "attitude_deg": [math.degrees(angle) for angle in geometry.to_rpy(geometry.from_matrix(turn))],
        "hand_travel_m": travel.tolist(),
        "least_clearance_m": planner.least_gap_m(plan),
        "notes": planner.notes,
    }
    shown = [
        ("duration, s", plan.duration_s),
        (
            "base's final roll, pitch, yaw, deg",
            ", ".join(f"{round(v, 4) + 0:g}" for v in data["attitude_deg"]),
        ),
        ("hand's travel, m", ", ".join(f"{round(v, 4) + 0:g}" for v in data["hand_travel_m"])),
        ("least gap, m", data["least_clearance_m"]),
        ("planning time, s", planning_s),
    ]
    written = f"Wrote {len(rows)} rows to {out}." if out is not None else "Give --out FILE to write the plan."
    gap = (
        "" if data["least_clearance_m"] is None else f", and keeps a gap of {data['least_clearance_m']:.3f} m"
    )
    return Findings(
        title,
        data,
        [*planner.notes, written],
        [Table("Predicted in free drift", ("", "value"), shown)],
        verdict=f"The plan takes {plan.duration_s:g} s{gap}.",
    )
