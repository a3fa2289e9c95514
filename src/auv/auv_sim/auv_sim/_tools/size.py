"""`fieldbots auv size`."""

import math
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from auv_control import sizing
from auv_control.params import AuvParams
from auv_control.planner import plan_reach
from auv_control.postures import given_posture
from auv_control.vehicle import Vehicle, load_vehicle
from auv_sim import _situation
from auv_sim._tools.flags import Flags, flag, read_flags
from auv_sim.params import AuvSimParams
from fieldbots_core.console.plotting import literal
from fieldbots_core.errors import InfeasibleError, InputError, unknown
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLAGS = {
    "reach": ("goal_m", "turn_deg", "from_deg", "duration"),
    "swing": ("from_deg", "to_deg", "duration"),
    "hold": ("from_deg",),
    "table": (),
}
_QUANTITIES = (("thrust", "n", "N"), ("joint_torque", "nm", "N m"), ("joint_speed", "rad_s", "rad/s"))


def run(arguments: Namespace) -> Findings:
    kind = _kind(arguments)
    control, sim, flags = read_flags(arguments, "reach")
    vehicle = load_vehicle(control)
    vehicle.check_actuators()
    if kind == "table":
        motion = sizing.read_motion(arguments.motion, vehicle)
    else:
        motion = _scripted(kind, vehicle, control, sim, flags)
    current = _situation.current(sim)
    need = sizing.demand(vehicle, motion, current)
    arm, thrusters = vehicle.arm, vehicle.thrusters
    parts = (
        (thrusters.names, need.thrust_n, thrusters.lower, thrusters.upper),
        (arm.names, need.torque_nm, -arm.torque, arm.torque),
        (arm.names, need.speed_rad_s, -arm.speed, arm.speed),
    )
    data: dict[str, Any] = {"motion": kind, "duration_s": float(np.ptp(need.times_s))}
    rows: list[tuple[Any, ...]] = []
    for (quantity, key, unit), (names, values, lower, upper) in zip(_QUANTITIES, parts, strict=True):
        loads = np.maximum(values / upper, values / lower) + 0.0
        data[f"peak_{quantity}_{key}"] = float(np.abs(values).max(initial=0.0))
        for column, row in enumerate(loads.argmax(axis=0)):
            peak, load = float(values[row, column]), float(loads[row, column])
            limit = float((upper if peak >= 0 else lower)[column])
            rows.append((names[column], quantity, unit, peak, limit, load, float(need.times_s[row])))
    header = ("name", "quantity", "unit", "peak", "limit", "load", "time_s")
    worst = max(rows, key=lambda row: row[5])
    notes = [
        f"The motion {'fits' if worst[5] <= 1 else 'does not fit'}: {worst[0]} needs {worst[5]:.0%} of its "
        f"{worst[1].removeprefix('joint_')} limit."
    ]
    joints = np.array([sample[1][7:] for sample in motion])
    outside = np.maximum(arm.lower - joints.min(axis=0), joints.max(axis=0) - arm.upper) > 1e-6
    notes += [f"{name} leaves its travel." for name, out in zip(arm.names, outside, strict=True) if out]
    try:
        sizing.check_current(vehicle, motion[0][1], current)
    except InfeasibleError as error:
        notes.append(f"Even at rest, {error}.")
    data |= {
        "within_limits": bool(worst[5] <= 1 and not outside.any()),
        "peak_load": worst[5],
        "actuators": [dict(zip(header, row, strict=True)) for row in rows],
        "notes": notes,
    }

    def draw(figure: "Figure") -> None:
        for axes, (quantity, _, unit), (names, values, lower, upper) in zip(
            figure.subplots(1, 3), _QUANTITIES, parts, strict=True
        ):
            axes.plot(need.times_s, values, label=list(map(literal, names)), linewidth=1.2)
            for limit in {*lower.tolist(), *upper.tolist()}:
                axes.axhline(limit, color="0.4", linestyle="--", linewidth=1)
            axes.set(xlabel="time (s)", ylabel=f"{quantity.replace('_', ' ')} ({unit})")
            if 0 < len(names) <= 8:
                axes.legend(fontsize="x-small")

    shown = [(name, what.replace("_", " "), *rest, f"{load:.0%}", s) for name, what, *rest, load, s in rows]
    return Findings(
        f"auv size: {kind}, {data['duration_s']:.4g} s",
        data,
        notes,
        [Table("", header, shown)],
        [Plot("What the motion needs", draw, "The dashed lines are the limits.", (11.0, 3.5))],
        verdict=notes[0],
    )


def _kind(arguments: Namespace) -> str:
    typed = arguments.motion or ("reach" if arguments.to_deg is None else "swing")
    kind = typed.lower() if typed.lower() in ("reach", "swing", "hold") else "table"
    if kind == "table" and typed.isalpha() and not Path(typed).exists():
        raise unknown("motion", typed, ("reach", "swing", "hold"))
    for name in (*_FLAGS["reach"], *_FLAGS["swing"]):
        if getattr(arguments, name) is not None and name not in _FLAGS[kind]:
            raise InputError(f"{flag(name)} does not apply to a {kind}; leave it out")
    return kind


def _scripted(
    kind: str, vehicle: Vehicle, control: AuvParams, sim: AuvSimParams, flags: Flags
) -> sizing.Motion:
    """The scenario's motion, but that a swing keeps the base on station."""
    start = _situation.first_configuration(vehicle, kind, sim)
    if kind == "reach":
        goal, heading = _situation.goal(vehicle, start, sim, control)
        plan = plan_reach(vehicle, start, goal, heading, control, _situation.current(sim))
        return sizing.reach_motion(vehicle, replace(plan, duration_s=flags.duration or plan.duration_s))
    end: Array = start[7:].copy()
    if kind == "swing" and not vehicle.arm.names:
        raise InputError("a swing needs an arm")
    if flags.to_deg:
        end = given_posture(vehicle, flags.to_deg, "--to-deg")
    elif kind == "swing":
        end[0] += math.radians(sim.swing_deg)
    return sizing.swing_motion(vehicle, start, end, flags.duration or sim.swing_time_s)
