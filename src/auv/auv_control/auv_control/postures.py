"""The best posture of the arm, and those to start a motion from."""

from functools import lru_cache

import numpy as np

from auv_control.paper import ellipsoid
from auv_control.vehicle import Vehicle
from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array, Numbers

_SAMPLES, _STARTS = 64, 8
_CLEARANCE_M = 0.02
_AS_GOOD = 0.01
"""A peak within this share of the highest is not worth a longer sweep of the arm."""


def arm_clearance(vehicle: Vehicle, margin_m: float) -> Clearance | None:
    """None for a vehicle without an arm."""
    urdf = vehicle.urdf
    return Clearance(urdf, vehicle.arm.names, margin_m) if vehicle.arm.names else None


def best_posture(vehicle: Vehicle, near: Array | None = None) -> Array:
    """The clear posture of greatest manipulability. Given `near`, the nearest peak within 1 % of that."""
    if not vehicle.arm.names:
        return np.empty(0)
    peaks = _peaks(vehicle)
    return peaks[0 if near is None else (np.square(peaks - near).sum(axis=1).round(3)).argmin()]


@lru_cache(maxsize=8)
def _peaks(vehicle: Vehicle) -> Array:
    from scipy.optimize import minimize

    model, (low, high) = vehicle.model, vehicle.arm.posture_range
    samples = np.random.default_rng(0).uniform(low, high, (_SAMPLES, len(low)))
    # An arm of too few joints has a flat ellipsoid; take the measure of the dimensions that it has.
    lengths = ellipsoid(model, model.configuration(samples[0]))[0]
    rank = int(np.sum(lengths > 1e-9 * lengths[0]))

    def cost(joints: Array) -> float:
        return -float(np.log(ellipsoid(model, model.configuration(joints))[0][:rank] + 1e-300).sum())

    bounds = np.column_stack((low, high))
    starts = sorted(samples, key=cost)[:_STARTS]
    peaks = [minimize(cost, start, method="L-BFGS-B", bounds=bounds, tol=1e-10).x for start in starts]
    mirrors = [np.clip(low + high - peak, low, high) for peak in peaks]
    peaks += [mirror for mirror, peak in zip(mirrors, peaks, strict=True) if cost(mirror) < cost(peak) + 1e-6]
    peaks.sort(key=lambda peak: (round(cost(peak), 5), -peak.sum()))
    if clearance := arm_clearance(vehicle, _CLEARANCE_M):
        for ranked in (peaks, sorted(samples, key=cost)):
            if clear := [each for each in ranked if (clearance.gaps(each) >= clearance.margins).all()]:
                peaks = clear
                break
    good = np.array([peak for peak in peaks if cost(peak) <= cost(peaks[0]) + _AS_GOOD])
    good.flags.writeable = False
    return good


def working_posture(vehicle: Vehicle, joints: Array) -> Array:
    """The best posture near `joints`. A wrist stays as it is, for it does not move the hand."""
    best = best_posture(vehicle, joints).copy()
    if vehicle.wrist is not None:
        best[vehicle.wrist] = joints[vehicle.wrist]
    return best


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
