"""What a motion asks of thrusters and joints: the use that the paper's authors made of their simulator."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from auv_control._task import body_motion
from auv_control.planner import Plan
from auv_control.postures import typed_units
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.files.tables import read_sheet
from fieldbots_core.geometry import Array, Numbers

Motion: TypeAlias = list[tuple[float, Array, Array, Array]]
"""Samples of time in s, configuration, velocity and acceleration."""
_SAMPLES = 201
_MOST_ROWS = 50_000
_BASE_COLUMNS = ("x_m", "y_m", "z_m", "roll_deg", "pitch_deg", "yaw_deg")


@dataclass(frozen=True, eq=False)
class Demand:
    """One row a sample, and one column a thruster or joint."""

    times_s: Array
    thrust_n: Array
    torque_nm: Array
    speed_rad_s: Array


def reach_motion(vehicle: Vehicle, plan: Plan) -> Motion:
    """A plan, sampled closely on its ramps."""
    ramp = np.linspace(0, plan.ramp_share, _SAMPLES // 4)
    shares = np.unique(np.concatenate((np.linspace(0, 1, _SAMPLES // 2), ramp, 1 - ramp)).round(9))
    return [(t, *body_motion(vehicle.model, plan.at(t))) for t in (shares * plan.duration_s).tolist()]


def swing_motion(vehicle: Vehicle, start: Array, end: Array, duration_s: float) -> Motion:
    """From the configuration `start` to the joints `end` along a half cosine, with the base on station."""
    model, half, rate = vehicle.model, (end - start[7:]) / 2, math.pi / duration_s
    motion = []
    for time_s in np.linspace(0, duration_s, _SAMPLES).tolist():
        sine, cosine = math.sin(rate * time_s), math.cos(rate * time_s)
        rates = np.zeros((2, model.size))
        rates[:, 6:] = half * rate * sine, half * rate**2 * cosine
        configuration = np.concatenate((start[:7], start[7:] + half * (1 - cosine)))
        motion.append((time_s, configuration, rates[0], rates[1]))
    return motion


def read_motion(path: str | Path, vehicle: Vehicle) -> Motion:
    """A cubic spline through a table's rows, such as those of a run's series.csv.

    Its columns are time_s, JOINT_deg for each joint (JOINT_m if it slides), and any of the base's x_m, y_m,
    z_m, roll_deg, pitch_deg and yaw_deg. Those of the base that are left out are zero.
    """
    from scipy.interpolate import CubicSpline

    sheet, units = read_sheet(path), typed_units(vehicle)
    if not 4 <= len(sheet.rows) <= _MOST_ROWS:
        raise InputError(f"{path}: it has {len(sheet.rows)} rows; a motion needs from 4 to {_MOST_ROWS}")
    times_s = sheet.column("time_s")
    if (stalled := np.flatnonzero(np.diff(times_s) < 1e-6)).size:
        raise InputError(f"{path}, line {sheet.lines[stalled[0] + 1]}: time_s should rise from row to row")
    columns = []
    for index, name in enumerate(_BASE_COLUMNS):
        place = sheet.find(name, f"base_{name}")
        words = (name.partition("_")[0], "depth" if name == "z_m" else "")
        alike = [found for found in sheet.header if found and found.partition("_")[0] in words]
        if place is None and alike:
            raise InputError(f"{path}: the column {alike[0]} should be {name}, in that unit")
        values = np.zeros(len(times_s)) if place is None else sheet.numbers([place])[:, 0]
        if (
            index not in vehicle.model.free
            and (np.ptp(values) if index == 2 else np.abs(values).max()) > 1e-6
        ):
            raise InputError(f"{path}: {name} leaves the plane, and this vehicle is planar")
        columns.append(values if index < 3 else np.unwrap(np.radians(values)))
    for name, unit in zip(vehicle.arm.names, units, strict=True):
        columns.append(sheet.column(f"{name.lower()}_{'m' if unit == 1 else 'deg'}") / unit)
    if not max(np.abs(columns).max(), np.ptp(times_s)) < 1e8:
        raise InputError(f"{path}: a value is absurdly large; check its units")
    times_s = times_s - times_s[0]
    spline = CubicSpline(times_s, np.transpose(columns))
    between = -(-_SAMPLES // len(times_s))
    rows = np.linspace(0, len(times_s) - 1, between * (len(times_s) - 1) + 1)
    times_s = np.interp(rows, np.arange(len(times_s)), times_s)
    samples = zip(times_s.tolist(), *(spline(times_s, order) for order in range(3)), strict=True)
    return [(time_s, *_in_base_axes(*derivatives)) for time_s, *derivatives in samples]


def _in_base_axes(values: Array, rates: Array, accelerations: Array) -> tuple[Array, Array, Array]:
    """From (x, y, z, roll, pitch, yaw, joints) and its derivatives to the model's coordinates."""
    orientation = geometry.from_rpy(*values[3:6])
    rotation = geometry.to_matrix(orientation)
    axes = np.array(((1.0, 0.0, 0.0), (0.0, math.cos(values[3]), -math.sin(values[3])), rotation[2]))
    rolling, pitching, yawing = axes * rates[3:6, None]
    linear, angular = rates[:3] @ rotation, rolling + pitching + yawing
    pushing = accelerations[:3] @ rotation - geometry.skew(angular) @ linear
    turning = accelerations[3:6] @ axes + geometry.skew(yawing) @ angular + geometry.skew(pitching) @ rolling
    return (
        np.concatenate((values[:3], orientation, values[6:])),
        np.concatenate((linear, angular, rates[6:])),
        np.concatenate((pushing, turning, accelerations[6:])),
    )


def demand(vehicle: Vehicle, motion: Motion, current: Numbers | None = None) -> Demand:
    """By inverse dynamics, with no regard for the limits."""
    forces = np.array([vehicle.model.inverse_dynamics(q, v, a, current) for _, q, v, a in motion])
    if not np.abs(forces).max() < 1e12:
        raise InfeasibleError("the motion needs absurd forces; check its times and units")
    return Demand(
        np.array([sample[0] for sample in motion]),
        np.array([vehicle.thrusters.needed(force[:6]) for force in forces]),
        forces[:, 6:],
        np.array([sample[2][6:] for sample in motion]),
    )


def check_current(vehicle: Vehicle, configuration: Array, current: Array) -> None:
    """Raise InfeasibleError unless the vehicle can keep still like this in a `current` (m/s, world)."""
    thrusters, arm, still = vehicle.thrusters, vehicle.arm, np.zeros(vehicle.model.size)

    def loads(share: float) -> tuple[float, float]:
        force = vehicle.model.inverse_dynamics(configuration, still, still, share * current)
        return float(thrusters.load(thrusters.needed(force[:6])).max()), float(
            max(abs(force[6:]) / arm.torque, default=0.0)
        )

    thrust, torque = loads(1.0)
    if max(thrust, torque) <= 1:
        return
    weak, worst = ("thrusters", thrust) if thrust > 1 else ("arm's joints", torque)
    if max(loads(0.0)) > 1:
        raise InfeasibleError(
            f"the {weak} cannot carry the vehicle's weight in water; check masses and volumes"
        )
    low, high = 0.0, 1.0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if max(loads(middle)) <= 1 else (low, middle)
    speed = math.hypot(*current)
    along = current @ geometry.to_matrix(configuration[3:7])
    raise InfeasibleError(
        f"a current of {speed:g} m/s is stronger than the {weak}: keeping station needs {worst:.0%} of their "
        f"limit; at {math.degrees(math.atan2(along[1], along[0])):.0f} deg to the heading the vehicle holds "
        f"up to {math.floor(100 * low * speed) / 100:.2f} m/s"
    )
