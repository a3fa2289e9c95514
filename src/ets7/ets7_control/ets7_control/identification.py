"""Inertia identification from telemetry, with what the data cannot determine."""

from dataclasses import dataclass

import numpy as np

from ets7_control._estimation import inertia_fit as fitting
from ets7_control.jobs import finish
from ets7_control.model import FreeFlyer
from ets7_control.telemetry import Telemetry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array


@dataclass(frozen=True)
class Estimate:
    """`name` carries the unit. If it is not `determined`, `value` mostly repeats the URDF."""

    name: str
    value: float
    sigma: float
    urdf: float
    determined: bool


@dataclass(frozen=True, eq=False)
class Identification:
    """Attributes:
    estimates: The base's principal moments (rising), its tensor, centre and mass, then each link's mass.
    residual_radps: At each sample, the rate that the fit implies less the gyro's.
    notes: What the data cannot determine, and why.
    """

    estimates: tuple[Estimate, ...]
    residual_radps: Array
    notes: tuple[str, ...]

    @property
    def principal_moments_kgm2(self) -> Array:
        return np.array([estimate.value for estimate in self.estimates[:3]])


def identify(flyer: FreeFlyer, log: Telemetry) -> Identification:
    """Fit the base's inertia, centre and mass and the links' masses, starting from the URDF's."""
    fit = fitting.InertiaFit(flyer.tree)
    entries = ((0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2))

    def quantities(unknowns: Array) -> Array:
        masses, centres, inertias = fit.bodies(unknowns)
        return np.concatenate((np.linalg.eigvalsh(inertias[0]), inertias[0][entries], centres[0], masses))

    given = quantities(fit.unknowns)
    try:
        finish(fit.run(log, 40))
    except np.linalg.LinAlgError:
        raise InputError("no inertias fit this telemetry; check its units and signs, and the URDF") from None
    values = quantities(fit.unknowns)
    slopes = np.array(
        [quantities(fit.unknowns + probe) - values for probe in 1e-6 * np.eye(len(fit.unknowns))]
    )
    sigmas = np.sqrt(np.abs(np.einsum("ia,ij,ja->a", slopes, fit.covariance, slopes))) / 1e-6

    links = [flyer.urdf.root, *(flyer.urdf.joints[joint].child for joint in flyer.joints)]
    names = [f"principal_moment_{rank}_kgm2" for rank in (1, 2, 3)]
    names += [f"i{'xyz'[row]}{'xyz'[column]}_kgm2" for row, column in zip(*entries, strict=True)]
    names += [f"centre_{axis}_m" for axis in "xyz"] + [f"{link}_mass_kg" for link in links]
    enough = np.concatenate(
        (
            0.03 * np.abs(values[:6]),
            np.full(3, 0.01 * values[:3].mean()),
            np.full(3, fitting.CENTRE_DOUBT * fit.radius_m / 3),
            fitting.MASS_DOUBT / 3 * values[12:],
        )
    )
    excess = _excess_misfit(fit.residual, log.gyro)
    estimates = tuple(
        Estimate(name, float(value), float(sigma), float(urdf), bool(sigma <= limit) and not excess)
        for name, value, sigma, urdf, limit in zip(names, values, sigmas, given, enough, strict=True)
    )
    if excess:
        return Identification(estimates, fit.residual, (excess,))
    return Identification(estimates, fit.residual, tuple(_notes(flyer, log, estimates, fit.covariance[0, 0])))


def _excess_misfit(residual: Array, gyro: Array) -> str:
    misfit, motion = (float(np.percentile(np.abs(v - np.median(v, axis=0)), 90)) for v in (residual, gyro))
    noise = float(np.percentile(np.abs(np.diff(residual, axis=0)), 90))
    if misfit < max(3 * noise, 0.03 * motion, 1e-7):
        return ""
    return (
        f"Nothing is determined: no inertias explain this log, and the best leave {misfit:.2g} rad/s. "
        "Check the signs and units of the wheels and joints, the URDF's geometry, and that no thruster "
        "fired."
    )


def _notes(
    flyer: FreeFlyer, log: Telemetry, estimates: tuple[Estimate, ...], scale_variance: float
) -> list[str]:
    notes = []
    if unknown := [estimate.name for estimate in estimates if not estimate.determined]:
        notes.append(f"The data cannot determine {', '.join(unknown)}.")
    if scale_variance > 0.3**2:
        notes.append(
            "The wheels exchanged too little momentum to set the scale: at best the data fix ratios, and the "
            "values take the URDF's masses as right on the whole. Log a period with the wheels at work."
        )
    travel = np.ptp(log.joints, axis=0)
    if still := [name for name, moved in zip(flyer.joints, travel, strict=True) if moved < 0.02]:
        notes.append(f"These joints hardly moved: {', '.join(still)}.")
    notes.append(
        "Momentum shows only sums of masses that move together, such as the base and a link centred on its "
        "joint's axis. The links' centres of mass and shapes are taken from the URDF."
    )
    return notes
