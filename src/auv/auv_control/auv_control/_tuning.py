"""Gains and limits that follow from the vehicle, so that a new one needs no tuning to start with."""

import math
from dataclasses import dataclass

import numpy as np

from auv_control.manipulability import best_posture
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

PERIOD_S = 0.02
FASTEST = 10.0
"""No believable velocity, in m/s or rad/s, is above this."""
_LINEAR_RANGE = 0.03
"""An error of this many m or rad must not saturate a loop; that caps the bandwidth of a weak robot."""


@dataclass(frozen=True)
class Tuning:
    """Attributes:
    push_mps2, spin_rad_s2: What the thrusters can give in their weakest direction.
    joint_rad_s2, hand_mps2: What the weakest joint can give the arm beyond it, and so the hand.
    slack_m: How far the base may be off before the arm stops making up for it.
    lever_m: From the base to the hand in the best posture.
    arm_speed_mps: What the joints alone can give the hand there, in its slowest direction.
    """

    base_rad_s: float
    hand_rad_s: float
    observer_rad_s: float
    push_mps2: float
    spin_rad_s2: float
    joint_rad_s2: float
    hand_mps2: float
    slack_m: float
    lever_m: float
    arm_speed_mps: float


def slowest_speed(vehicle: Vehicle, jacobian: Array) -> float:
    """What the joints alone can give the hand in its slowest direction, in m/s."""
    rows = vehicle.model.dimensions
    speeds = np.linalg.svd(jacobian[:rows, 6:] * vehicle.arm.speed, compute_uv=False)
    return float(speeds[-1]) if len(speeds) == rows else 0.0


def tuning(vehicle: Vehicle, params: AuvParams) -> Tuning:
    model, arm, thrusters = vehicle.model, vehicle.arm, vehicle.thrusters
    configuration = model.configuration(best_posture(vehicle))
    axes = model.free[model.free < 6]
    mass = model.mass_matrix(configuration)
    thrust = thrusters.spread[:, axes] @ mass[: len(axes), : len(axes)]
    strength = 1 / (np.abs(thrust).T / np.minimum(thrusters.upper, -thrusters.lower)).max(axis=1)
    hand, jacobian = model.hand(configuration)
    joint_rad_s2 = float((arm.torque / mass.diagonal()[len(axes) :]).min())
    strongest = math.sqrt(strength.min() / _LINEAR_RANGE)
    base_rad_s = params.base_bandwidth_rad_s or min(3.0, 0.25 / max(thrusters.lag_s, 1e-3), strongest)
    return Tuning(
        base_rad_s,
        min(params.hand_bandwidth_rad_s, math.sqrt(joint_rad_s2 / _LINEAR_RANGE)),
        params.observer_bandwidth_rad_s or 5 * base_rad_s,
        float(strength[axes < 3].min()),
        float(strength[axes >= 3].min()),
        joint_rad_s2,
        joint_rad_s2 * arm.reach_m / 2,
        min(0.2 * arm.reach_m, 0.25),
        max(math.hypot(*hand), arm.reach_m),
        slowest_speed(vehicle, jacobian),
    )
