"""Fits the hull's buoyancy, trim and drag, and the thrusters' gains, to logs of a vehicle in still water.

The equations of motion are linear in all of these, so the fit is bounded least squares on the wrench that the
model fails to explain. Masses and added masses are taken as known, and give the forces their scale.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auv_control.dynamics.kirchhoff import GRAVITY_MPS2
from auv_control.dynamics.pose import displace
from auv_control.model import Model
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.geometry import Array

STEP_S = 0.05
_WINDOW = 10
"""Steps over which the wrench is averaged, which takes the noise out of accelerations."""
_ALIKE = 4
"""About this many windows in a row share their error."""
_FIXED_SHARE = 1 / 3
"""The data fix a number if they leave no more than this share of the doubt about it, and if it is
possible: a drag that would have to be negative is not fixed."""
_DELAYS_S = np.arange(0.0, 0.41, STEP_S)
_AXES = ("x", "y", "z", "roll", "pitch", "yaw")
_HULL_DOUBT_M, _ARM_DOUBT = 0.01, 0.02
"""Of the hull's centre of buoyancy; and of a link's moment, as a share of the arm's weight at its reach."""
_SAMPLE_RAD = 0.08
"""A replay errs by about half a degree, and a hundred samples in a row share that error."""
_DRIVEN_S = 2.0
"""A replay under thrust soon goes astray, so it starts afresh this often."""


@dataclass(frozen=True, eq=False)
class Log:
    """A row every `STEP_S`, in the model's coordinates.

    Attributes:
        thrusts: What each thruster was asked for, in N.
        has_velocity: Whether the linear velocity was measured. If not, only the moments are fitted.
    """

    name: str
    configurations: Array
    velocities: Array
    thrusts: Array
    has_velocity: bool


class Estimate(NamedTuple):
    """One number. If the data do not fix it, `value` is as `stated` and `sd` is None."""

    name: str
    stated: float
    value: float
    sd: float | None


class Fit(NamedTuple):
    """Attributes:
    link: The hull, which the `estimates` belong to.
    centres: The centres of buoyancy of the arm's links, if they were fitted.
    delay_s: None if the thrusters were off.
    """

    link: str
    estimates: list[Estimate]
    centres: dict[str, Array]
    model: Model
    gains: Array
    delay_s: float | None


def identify(vehicle: Vehicle, logs: list[Log]) -> Fit:
    model, thrusters = vehicle.model, vehicle.thrusters
    hull = int(model.bodies["inertia"][:, 0, 0].argmax())
    body, mass_kg = model.bodies[hull], float(model.bodies["inertia"][hull, 0, 0])
    names = ["volume_m3", *(f"centre_of_buoyancy_m.{axis}" for axis in _AXES[:3])]
    names += [f"{kind}_drag.{axis}" for kind in ("linear", "quadratic") for axis in _AXES]
    names += [f"{name}.gain" for name in thrusters.names]
    stated = np.concatenate(
        ([body["volume"]], body["buoyancy_centre"], body["drag"].ravel(), thrusters.gains)
    )
    # What is plausible without the data: drag may be far off, and a sizeable one may have been left at zero.
    size_m, inertia = (mass_kg / 1000) ** (1 / 3), body["inertia"].diagonal()
    doubt = np.concatenate(
        ([1e-4 * mass_kg], np.full(3, 0.1 * size_m), (body["drag"] + inertia).ravel(), 0.4 * thrusters.gains)
    )
    lower = np.where(
        ["buoyancy" in name for name in names], -np.inf, 0.05 * stated * ["gain" in name for name in names]
    )

    models = [model, *(_with_hull(model, hull, stated + step) for step in np.diag(doubt)[:16])]
    wrenches = [np.array([_needed(each, log) for each in models]) for log in logs]
    driven, fits = any(log.thrusts.any() for log in logs), []
    for delay_s in _DELAYS_S.tolist() if driven else [0.0]:
        missed, slopes = zip(
            *(
                _equations(vehicle, log, each, doubt, delay_s)
                for log, each in zip(logs, wrenches, strict=True)
            ),
            strict=True,
        )
        system = np.concatenate(missed), np.concatenate(slopes)
        fits.append((_solve(*system, (lower - stated) / doubt, np.ones(len(stated), bool)), system, delay_s))
    (steps, sd, _), system, delay_s = min(fits, key=lambda fit: fit[0][2])
    fixed = (sd < _FIXED_SHARE) & (stated + doubt * steps > lower + 1e-6 * doubt)
    values = np.maximum(stated + doubt * _solve(*system, (lower - stated) / doubt, fixed)[0], lower)
    fitted, centres = _with_hull(model, hull, values), dict[str, Array]()
    if not driven and fixed[1:4].all():
        fitted, centres = _trimmed(vehicle, fitted, hull, logs)
        values[1:4] = centres.pop(str(body["name"]))
    estimates = [
        Estimate(name, float(before), float(after), float(spread) if known else None)
        for name, before, after, spread, known in zip(names, stated, values, sd * doubt, fixed, strict=True)
    ]
    return Fit(str(body["name"]), estimates, centres, fitted, values[16:], delay_s if driven else None)


def _trimmed(vehicle: Vehicle, model: Model, hull: int, logs: list[Log]) -> tuple[Model, dict[str, Array]]:
    """Fit the centres of buoyancy of the hull and of the arm's links to whole replays, by Gauss-Newton steps.

    The fit to moments puts the hull's too low, as the tilt is noisy. The links' make up for wrong masses too.
    """
    bodies = model.bodies
    links = [
        hull,
        *np.flatnonzero((bodies["column"] >= 0) & (bodies["volume"] > 0) & (bodies["density"] > 0)),
    ]
    lift_n = (GRAVITY_MPS2 * bodies["density"] * bodies["volume"])[links, None]
    arm_nm = np.abs(bodies["weight"][links[1:]]).sum() * vehicle.arm.reach_m
    doubt_m = np.vstack((np.full(1, _HULL_DOUBT_M), _ARM_DOUBT * arm_nm / lift_n[1:]))

    def moved(steps: Array) -> Model:
        changed, shifts = bodies.copy(), doubt_m * steps.reshape(-1, 3)
        changed["buoyancy_centre"][links] += shifts
        changed["weight_moment"][links] -= lift_n * shifts
        return Model(changed, model.hand_body)

    def errors(steps: Array) -> Array:
        missed = [_replay(vehicle, log, moved(steps), vehicle.thrusters.gains, 0.0) for log in logs]
        return np.concatenate((np.concatenate(missed).ravel() / _SAMPLE_RAD, steps))

    steps = np.zeros(3 * len(links))
    first = errors(steps)
    slopes = np.array([(errors(nudge) - first) / 0.05 for nudge in 0.05 * np.eye(len(steps))]).T
    for _ in range(3):
        steps -= np.linalg.lstsq(slopes, errors(steps), rcond=None)[0]
    fitted = moved(steps)
    return fitted, {str(each["name"]): each["buoyancy_centre"] for each in fitted.bodies[links]}


def tilt_error_deg(vehicle: Vehicle, log: Log, fit: Fit | None = None) -> tuple[float, float]:
    """The RMS errors in roll and pitch of a replay, by the vehicle as it is stated or as it is fitted."""
    model, gains = (vehicle.model, vehicle.thrusters.gains) if fit is None else (fit.model, fit.gains)
    errors = _replay(vehicle, log, model, gains, (fit and fit.delay_s) or 0.0)
    roll, pitch = np.degrees(np.sqrt(np.square(errors).mean(axis=0))).tolist()
    return roll, pitch


def _replay(vehicle: Vehicle, log: Log, model: Model, gains: Array, delay_s: float) -> Array:
    """The errors in roll and pitch of a model that is given only the log's joints, thrusts and velocity."""
    moments = _lagged(vehicle, log, delay_s) * gains @ vehicle.thrusters.matrix[3:].T
    accelerations, errors = np.gradient(log.velocities, STEP_S, axis=0), []
    restart = round(_DRIVEN_S / STEP_S) if log.thrusts.any() else len(moments)
    for row, (measured, velocity) in enumerate(zip(log.configurations, log.velocities.copy(), strict=True)):
        if row % restart == 0:
            configuration, rates = measured.copy(), velocity[3:6].copy()
        errors.append(np.subtract(geometry.to_rpy(configuration[3:7]), geometry.to_rpy(measured[3:7]))[:2])
        configuration[7:], velocity[3:6], accelerations[row, 3:6] = measured[7:], rates, 0.0
        mass, bias, _, _ = model.terms(configuration, velocity)
        # Drag is taken at the end of the step, which keeps a stiff one stable.
        inertia = mass[3:6, 3:6] + STEP_S * np.diag(model.bodies["drag"][:, 0, 3:].sum(axis=0))
        rates = rates + STEP_S * np.linalg.solve(
            inertia, moments[row] - (bias + mass @ accelerations[row])[3:6]
        )
        displace(configuration, np.concatenate((np.zeros(3), STEP_S * rates)))
    return (np.array(errors) + math.pi) % math.tau - math.pi


def _with_hull(model: Model, hull: int, values: Array) -> Model:
    bodies = model.bodies.copy()
    body = bodies[hull]
    lift = GRAVITY_MPS2 * body["density"]
    body["weight"] -= lift * (values[0] - body["volume"])
    body["weight_moment"] -= lift * (values[0] * values[1:4] - body["volume"] * body["buoyancy_centre"])
    body["volume"], body["buoyancy_centre"], body["drag"] = values[0], values[1:4], values[4:16].reshape(2, 6)
    return Model(bodies, model.hand_body)


def _needed(model: Model, log: Log) -> Array:
    rows = zip(log.configurations, log.velocities, np.gradient(log.velocities, STEP_S, axis=0), strict=True)
    return np.array([model.inverse_dynamics(q, v, np.array(a))[:6] for q, v, a in rows])


def _lagged(vehicle: Vehicle, log: Log, delay_s: float) -> Array:
    from scipy.signal import lfilter

    left, late = vehicle.thrusters.decay(STEP_S)[1], round(delay_s / STEP_S)
    asked = np.vstack((np.repeat(log.thrusts[:1], late, axis=0), log.thrusts[: len(log.thrusts) - late]))
    thrusts: Array = asked[0] + lfilter([1 - left], [1, -left], asked - asked[0], axis=0)
    return thrusts


def _equations(
    vehicle: Vehicle, log: Log, wrenches: Array, doubt: Array, delay_s: float
) -> tuple[Array, Array]:
    """For each window and axis: the wrench that is missed, and how a step of each `doubt` adds to it."""
    thrusts, matrix = _lagged(vehicle, log, delay_s), vehicle.thrusters.matrix
    missed = wrenches[0] - thrusts * vehicle.thrusters.gains @ matrix.T
    by_hull = np.moveaxis(wrenches[1:] - wrenches[0], 0, 2)
    table = np.concatenate((missed[..., None], by_hull, -matrix * (thrusts * doubt[16:])[:, None]), axis=2)
    table = table[: len(table) // _WINDOW * _WINDOW].reshape(-1, _WINDOW, *table.shape[1:]).mean(axis=1)
    table[:, :3] *= log.has_velocity
    return table[..., 0], table[..., 1:]


def _solve(missed: Array, slopes: Array, lower: Array, free: NDArray[np.bool_]) -> tuple[Array, Array, float]:
    """The steps, in units of each doubt; their standard deviations; and the log of the misfit."""
    from scipy.optimize import lsq_linear

    steps, slopes, used = np.zeros(len(free)), slopes * free, np.maximum(np.count_nonzero(missed, axis=0), 1)
    for _ in range(4):
        # Each axis is weighed by its own misfit, but never as better than a thousandth of the largest effect.
        noise = (
            np.sqrt(np.square(missed + slopes @ steps).sum(axis=0) / used)
            + 1e-3 * np.abs(slopes).max(axis=(0, 2))
            + 1e-9
        )
        weights = 1 / (noise * math.sqrt(_ALIKE))
        system = np.vstack(((slopes * weights[:, None]).reshape(-1, len(free)), np.eye(len(free))))
        target = np.concatenate((-(missed * weights).ravel(), 0 * steps))
        steps = lsq_linear(system, target, (np.minimum(lower, -1e-12), np.inf), "bvls").x
    return steps * free, np.sqrt(np.linalg.inv(system.T @ system).diagonal()), float(np.log(noise).sum())
