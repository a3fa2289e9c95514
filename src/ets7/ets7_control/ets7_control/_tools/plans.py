"""`fieldbots ets7 move` and `reorient`."""

import math
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ets7_control._planning.inverse_kinematics import HandGoal
from ets7_control._planning.reorientation import turn_of
from ets7_control.jobs import finish
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.plan import Plan
from ets7_control.planner import Planner
from fieldbots_core import geometry
from fieldbots_core.console.flags import pairs, plain_numbers
from fieldbots_core.errors import InfeasibleError, InputError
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


def move(arguments: Namespace) -> Findings:
    turn = np.radians(numbers(arguments.turn_deg, "--turn-deg", 3))
    planner = planner_for(arguments, hand_goal_keeps="pose" if turn.any() else None)
    start = posture(planner.flyer, arguments.from_deg, "--from-deg")[0]
    if arguments.to_deg is not None:
        if arguments.method not in (None, "point_to_point") or turn.any():
            raise InputError("--to-deg is a joint move; --method and --turn-deg go with --by-m")
        goal = posture(planner.flyer, arguments.to_deg, "--to-deg")[0]
        return deliver("Joint move", planner, lambda: planner.joint_move(start, goal), arguments.out)
    position, rotation = planner.flyer.hand_pose(start, np.eye(3))
    position = position + numbers(arguments.by_m, "--by-m", 3)
    orientation = geometry.multiply(geometry.from_rpy(*turn), geometry.from_matrix(rotation))

    def make() -> Plan:
        try:
            plan: Plan = getattr(planner, arguments.method or "inertial")(start, position, orientation)
        except InfeasibleError as refusal:
            if arguments.method:
                raise
            plan = planner.point_to_point(start, position, orientation)
            planner.notes.append(f"The hand goes point to point, not straight: on the line {refusal}.")
        ended = planner.predict(plan).hand_rotations[-1]
        left = HandGoal(position, geometry.to_matrix(orientation)).error((position, ended))
        if (left_deg := math.degrees(math.hypot(*left))) > 0.1 and arguments.method != "reactionless":
            planner.notes.append(f"Only the hand's position is kept: it turns by {left_deg:.1f} deg.")
        return plan

    return deliver("Hand move", planner, make, arguments.out)


def reorient(arguments: Namespace) -> Findings:
    planner = planner_for(arguments, reorientation=arguments.method)
    start, part = posture(planner.flyer, arguments.from_deg, "--from-deg")
    goal, same_part = posture(planner.flyer, arguments.to_deg, "--to-deg")
    if part != same_part:
        raise InputError("--from-deg and --to-deg should have the same number of values")
    attitude = np.radians(numbers(arguments.attitude_deg, "--attitude-deg", 3))
    make = partial(planner.reorient, start, goal, attitude, hand_arm_only=part)
    return deliver("Reorientation", planner, make, arguments.out)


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
    attitude, moved = (
        ", ".join(f"{round(v, 4) + 0:g}" for v in each) for each in (data["attitude_deg"], travel)
    )
    shown = [
        ("duration, s", plan.duration_s),
        ("base's final roll, pitch, yaw, deg", attitude),
        ("hand's travel, m", moved),
        ("least gap, m", data["least_clearance_m"]),
        ("planning time, s", planning_s),
    ]
    written = f"Wrote {len(rows)} rows to {out}." if out is not None else "Give --out FILE to write the plan."
    gap = "" if (gap_m := data["least_clearance_m"]) is None else f", and keeps a gap of {gap_m:.3f} m"
    return Findings(
        title,
        data,
        [*planner.notes, written],
        [Table("Predicted in free drift", ("", "value"), shown)],
        verdict=f"The plan takes {plan.duration_s:g} s{gap}.",
    )
