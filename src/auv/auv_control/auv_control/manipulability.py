"""Dynamic manipulability with the base afloat (the paper's section 2.2.1), and the best posture."""

import math
from functools import lru_cache

import numpy as np

from auv_control._clearance import arm_clearance
from auv_control.model import Model
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

_SAMPLES, _STARTS = 64, 8
_CLEARANCE_M = 0.02
_AS_GOOD = 0.01
"""A peak within this share of the highest is not worth a longer sweep of the arm."""


def ellipsoid(model: Model, configuration: Array) -> tuple[Array, Array]:
    """The hand's accelerations for joint torques of unit length: semi-axes, and their directions as columns.

    They are the singular values and vectors of G, the joint columns of J M^-1.
    """
    jacobian = model.hand(configuration)[1][: model.dimensions, model.free]
    response = np.linalg.solve(model.mass_matrix(configuration), jacobian.T).T
    directions, lengths, _ = np.linalg.svd(response[:, len(model.free) - (model.size - 6) :])
    return np.concatenate((lengths, np.zeros(model.dimensions - len(lengths)))), directions


def manipulability(model: Model, configuration: Array) -> float:
    """The ellipse's area, pi sqrt(det(G G')), or in three dimensions the ellipsoid's volume."""
    return float(math.pi * (1 if model.planar else 4 / 3) * ellipsoid(model, configuration)[0].prod())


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
