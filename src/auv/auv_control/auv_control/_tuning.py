"""Gains and limits that follow from the vehicle, so that a new one needs no tuning to start with."""

import math
from dataclasses import dataclass

import numpy as np

from auv_control.manipulability import best_posture
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle

PERIOD_S = 0.02
FASTEST = 10.0
"""No believable velocity, in m/s or rad/s, is above this."""


@dataclass(frozen=True)
class Tuning:
    """Attributes:
    push_mps2, spin_rad_s2: What the thrusters can give in their weakest direction.
    slack_m: How far the base may be off before the arm stops making up for it.
    lever_m: From the base to the hand in the best posture.
    arm_speed_mps: What the joints alone can give the hand there, in its slowest direction.
    """

    base_rad_s: float
    observer_rad_s: float
    push_mps2: float
    spin_rad_s2: float
    slack_m: float
    lever_m: float
    arm_speed_mps: float


def tuning(vehicle: Vehicle, params: AuvParams) -> Tuning:
    model, arm, thrusters = vehicle.model, vehicle.arm, vehicle.thrusters
    configuration = model.configuration(best_posture(vehicle))
    axes = model.free[model.free < 6]
    thrust = thrusters.spread[:, axes] @ model.mass_matrix(configuration)[: len(axes), : len(axes)]
    strength = 1 / (np.abs(thrust).T / np.minimum(thrusters.upper, -thrusters.lower)).max(axis=1)
    hand, jacobian = model.hand(configuration)
    speeds = np.linalg.svd(jacobian[: model.dimensions, 6:] * arm.speed, compute_uv=False)
    base_rad_s = params.base_bandwidth_rad_s or min(3.0, 0.25 / max(thrusters.lag_s, 1e-3))
    return Tuning(
        base_rad_s,
        params.observer_bandwidth_rad_s or 3 * base_rad_s,
        float(strength[axes < 3].min()),
        float(strength[axes >= 3].min()),
        min(0.2 * arm.reach_m, 0.25),
        max(math.hypot(*hand), arm.reach_m),
        float(speeds[-1]) if len(speeds) == model.dimensions else 0.0,
    )
