"""What a motion asks of thrusters and joints: the use that the paper's authors made of their simulator."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from auv_control._task import body_motion
from auv_control.planner import Plan
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array, Numbers

Motion: TypeAlias = list[tuple[float, Array, Array, Array]]
"""Samples of time in s, configuration, velocity and acceleration."""
_SAMPLES = 201


@dataclass(frozen=True, eq=False)
class Demand:
    """One row a sample, and one column a thruster or joint."""

    times_s: Array
    thrust_n: Array
    torque_nm: Array
    speed_rad_s: Array


def reach_motion(vehicle: Vehicle, plan: Plan) -> Motion:
    ramp = np.linspace(0, plan.ramp_share, _SAMPLES // 4)
    shares = np.unique(np.concatenate((np.linspace(0, 1, _SAMPLES // 2), ramp, 1 - ramp)).round(9))
    return [(t, *body_motion(vehicle.model, plan.at(t))) for t in (shares * plan.duration_s).tolist()]


def swing_motion(vehicle: Vehicle, start: Array, end: Array, duration_s: float) -> Motion:
    """The joints follow a half cosine while the base keeps station."""
    model, half, rate = vehicle.model, (end - start) / 2, math.pi / duration_s
    motion = []
    for time_s in np.linspace(0, duration_s, _SAMPLES).tolist():
        sine, cosine = math.sin(rate * time_s), math.cos(rate * time_s)
        rates = np.zeros((2, model.size))
        rates[:, 6:] = half * rate * sine, half * rate**2 * cosine
        motion.append((time_s, model.configuration(start + half * (1 - cosine)), rates[0], rates[1]))
    return motion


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
            max(abs(force[6:]) / arm.torque)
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
