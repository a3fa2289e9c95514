"""Gains and limits that follow from the vehicle and from its drivers' timing, with no tuning by hand."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auv_control.params import AuvParams
from auv_control.postures import best_posture
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

_LINEAR_RANGE = 0.03
"""An error of this many m or rad must not saturate a loop; that caps the bandwidth of a weak robot."""
_FASTEST_BASE_RAD_S = 3.0
_FORCE_PHASE, _SERVO_PHASE, _OBSERVER_PHASE = 0.25, 0.6, 0.6
"""The phase, in rad, that lateness may cost at the bandwidth: by force, by velocity, and in an observer."""
_UNPREDICTED = 0.25
"""The share of a delay that counts against the base's loop; the model predicts across the rest."""
_PROMPT_S = 0.03
"""A sensor that is no later than this counts as prompt."""


@dataclass(frozen=True)
class Strength:
    """Attributes:
    push_mps2, spin_rad_s2: What the thrusters can give in their weakest direction.
    joint_rad_s2, hand_mps2: What the weakest joint can give the arm beyond it, and so the hand.
    reach_m: The arm's length; or, without an arm, the hull's.
    slack_m: How far the base may be off before the arm stops making up for it.
    lever_m: From the base to the hand in the best posture.
    arm_speed_mps: What the joints alone can give the hand there, in its slowest direction.
    """

    push_mps2: float
    spin_rad_s2: float
    joint_rad_s2: float
    hand_mps2: float
    reach_m: float
    slack_m: float
    lever_m: float
    arm_speed_mps: float


class Timing(NamedTuple):
    """How late commands act, and readings are: a reading's age plus half the time between two."""

    thrust_s: float = 0.0
    arm_s: float = 0.0
    nav_s: float = 0.0
    joints_s: float = 0.0


class Gains(NamedTuple):
    """Bandwidths in rad/s."""

    base: float
    hand: float
    base_observer: float
    joint_observer: float


def slowest_speed(vehicle: Vehicle, jacobian: Array) -> float:
    """What the joints alone can give the hand in its slowest direction, in m/s."""
    rows = vehicle.model.dimensions
    speeds = np.linalg.svd(jacobian[:rows, 6:] * vehicle.arm.speed, compute_uv=False)
    return float(speeds[-1]) if len(speeds) == rows else 0.0


def strength(vehicle: Vehicle) -> Strength:
    model, arm, thrusters = vehicle.model, vehicle.arm, vehicle.thrusters
    configuration = model.configuration(best_posture(vehicle))
    axes = model.free[model.free < 6]
    mass = model.mass_matrix(configuration)
    thrust = thrusters.spread[:, axes] @ mass[: len(axes), : len(axes)]
    most = 1 / (np.abs(thrust).T / np.minimum(thrusters.upper, -thrusters.lower)).max(axis=1, initial=1e-9)
    hand, jacobian = model.hand(configuration)
    joint_rad_s2 = float((arm.torque / mass.diagonal()[len(axes) :]).min(initial=1e6))
    reach_m = arm.reach_m or float(np.ptp(thrusters.places, axis=0).max())
    return Strength(
        float(most[axes < 3].min()),
        float(most[axes >= 3].min()),
        joint_rad_s2,
        joint_rad_s2 * reach_m / 2,
        reach_m,
        min(0.2 * reach_m, 0.25),
        max(math.hypot(*hand), reach_m),
        slowest_speed(vehicle, jacobian),
    )


def gains(
    strong: Strength, params: AuvParams, lag_s: float, servoed: bool, timing: Timing, caution: float = 1.0
) -> Gains:
    """Each is as high as strength and lateness allow, times `caution`."""
    nav_s, joints_s = (max(late_s - _PROMPT_S, 0.0) for late_s in (timing.nav_s, timing.joints_s))
    base = params.base_bandwidth_rad_s or min(
        _FASTEST_BASE_RAD_S,
        math.sqrt(min(strong.push_mps2, strong.spin_rad_s2) / _LINEAR_RANGE),
        _FORCE_PHASE / (lag_s + _UNPREDICTED * (timing.thrust_s + nav_s) + 1e-9),
    )
    hand = min(
        params.hand_bandwidth_rad_s,
        math.sqrt(strong.joint_rad_s2 / _LINEAR_RANGE),
        (_SERVO_PHASE if servoed else _FORCE_PHASE) / (timing.arm_s + joints_s + 1e-9),
    )
    base_observer = min(params.observer_bandwidth_rad_s or 5 * base, _OBSERVER_PHASE / (timing.nav_s + 1e-9))
    joint_observer = min(
        2.5 * math.sqrt(hand * params.hand_bandwidth_rad_s), _OBSERVER_PHASE / (timing.joints_s + 1e-9)
    )
    return Gains(caution * base, caution * hand, caution * base_observer, caution * joint_observer)
