"""Postures to start a motion from."""

import numpy as np

from auv_control.manipulability import best_posture
from auv_control.vehicle import Vehicle
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array, Numbers


def starting_posture(vehicle: Vehicle) -> Array:
    """Part of the way to a best posture. For Twin-Burger it is close to the paper's first, 30 and 60 deg."""
    low, high = vehicle.arm.posture_range
    return 0.4 * (low + high) / 2 + 0.6 * best_posture(vehicle, high)


def given_posture(vehicle: Vehicle, typed: Numbers, key: str, within_limits: bool = True) -> Array:
    """The joints from what a user typed: degrees, or metres for a joint that slides."""
    arm = vehicle.arm
    if len(typed) != len(arm.names):
        raise InputError(f"{key}: give {len(arm.names)} values ({', '.join(arm.names)}), not {len(typed)}")
    joints = np.array(typed) / typed_units(vehicle)
    for name, value, low, high, unit in zip(
        arm.names, joints, arm.lower, arm.upper, typed_units(vehicle), strict=True
    ):
        if within_limits and not low - 1e-9 <= value <= high + 1e-9:
            raise InfeasibleError(
                f"{key}: {name} moves from {low * unit:.4g} to {high * unit:.4g}, not to {value * unit:.4g}"
            )
    return joints


def typed_units(vehicle: Vehicle) -> Array:
    return np.array(
        [1.0 if vehicle.urdf.joints[name].kind == "prismatic" else 180 / np.pi for name in vehicle.arm.names]
    )
