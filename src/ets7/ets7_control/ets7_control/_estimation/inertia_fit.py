"""Fits masses and inertias to telemetry through the conservation of angular momentum (eq. 3 and eq. 14).

The unknowns are departures from the URDF, each in units of how far it might be off. The fit minimises the
difference between the gyro and the rate that the momentum implies.
"""

import numpy as np

from ets7_control._model import stacks
from ets7_control._model.stacks import apply, transposed
from ets7_control.jobs import Job
from ets7_control.paper import gravity_gradient
from ets7_control.telemetry import Telemetry
from ets7_control.tree import Tree
from fieldbots_core.geometry import Array

MOMENT_DOUBT, PRODUCT_DOUBT, MASS_DOUBT, CENTRE_DOUBT = 0.5, 0.1, 0.15, 0.05
"""Shares of the moment, of the mean moment, of the mass, and of the base's radius of gyration."""
_BIAS_DOUBT_RADPS, _RATE_DOUBT_RADPS = 1e-5, 1e-2
_LEAST_NOISE_RADPS = 1e-7
_SCALE, _MOMENTS, _PRODUCTS, _CENTRE, _MOMENTUM, _BIAS, _MASSES = (
    0, slice(1, 4), slice(4, 7), slice(7, 10), slice(10, 13), slice(13, 16), slice(16, None)
)  # fmt: skip


class InertiaFit:
    """Attributes:
    unknowns: The estimate. It is kept from one `run` to the next.
    covariance: Its covariance, after a `run`.
    residual, momentum: After a `run`, at each sample: the gyro's misfit, and the system's angular momentum
        in the axes of `odom`.
    """

    covariance: Array
    residual: Array
    momentum: Array

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._masses, self._centres, self._inertias = tree.bodies()
        self._moment = float(np.trace(self._inertias[0])) / 3
        self.radius_m = float(np.sqrt(self._moment / self._masses[0]))
        self.unknowns = np.zeros(16 + len(self._masses))

    def bodies(self, unknowns: Array) -> tuple[Array, Array, Array]:
        """Masses, centres and inertias. A link's inertia goes with its mass, and its centre is the URDF's.

        One unknown scales everything, so that only the wheels, and never the URDF, can vouch for the scale.
        """
        factors = self._factors(unknowns)
        centres, inertias = self._centres.copy(), self._inertias * factors[:, None, None]
        centres[0] += CENTRE_DOUBT * self.radius_m * unknowns[_CENTRE]
        xy, xz, yz = PRODUCT_DOUBT * self._moment * unknowns[_PRODUCTS]
        stretch = np.exp(MOMENT_DOUBT * unknowns[_MOMENTS] / 2)
        base = self._inertias[0] + np.array(((0, xy, xz), (xy, 0, yz), (xz, yz, 0)))
        inertias[0] = np.exp(unknowns[_SCALE]) * base * np.outer(stretch, stretch)
        return self._masses * factors, centres, inertias

    def run(self, log: Telemetry, iterations: int) -> Job[None]:
        """Gauss-Newton, with Huber's weights against wild samples."""
        yield from self._prepare(log)
        count = len(self.unknowns)
        for _ in range(iterations):
            residual = self._misfit(self.unknowns)
            slopes = np.empty((*residual.shape, count))
            for index, probe in enumerate(1e-6 * np.eye(count)):
                slopes[:, :, index] = (self._misfit(self.unknowns + probe) - residual) / 1e-6
                if index % 4 == 3:
                    yield
            centred = residual - np.median(residual, axis=0)
            noise = 1.48 * np.median(np.abs(centred), axis=0) + _LEAST_NOISE_RADPS
            weights = np.sqrt(np.minimum(1.0, 3 * noise / (np.abs(centred) + 1e-30))) / noise
            # A misfit that lasts for several samples is one error, and not several.
            clipped = np.clip(centred / noise, -3, 3)
            likeness = np.clip((clipped[1:] * clipped[:-1]).sum() / ((clipped**2).sum() + 1e-30), 0.0, 0.98)
            weights *= np.sqrt((1 - likeness) / (1 + likeness))
            slopes *= weights[:, :, None]
            # Sensor noise alone makes the slopes look informative. Trust only what stands well above it.
            jitter = np.diff(slopes, 2, axis=0).reshape(-1, count)
            flat = slopes.reshape(-1, count)
            strengths, directions = np.linalg.eigh(flat.T @ flat - 5 * (jitter.T @ jitter) / 6)
            trusted = directions[:, strengths > 0]
            flat = flat @ trusted @ trusted.T
            self.covariance = np.linalg.inv(flat.T @ flat + np.eye(count))
            step = -self.covariance @ (flat.T @ (residual * weights).ravel() + self.unknowns)
            self.unknowns = np.clip(self.unknowns + step / max(1.0, np.abs(step).max() / 0.7), -8.0, 8.0)
            yield
            if np.abs(step).max() < 1e-4:
                break
        self.residual = self._misfit(self.unknowns)

    def _factors(self, unknowns: Array) -> Array:
        return np.exp(unknowns[_SCALE] + MASS_DOUBT * unknowns[_MASSES])

    def _prepare(self, log: Telemetry) -> Job[None]:
        """Each link's centre, velocity, inertia and spin relative to the base, which no unknown changes."""
        tree = self._tree
        placements = yield from tree.placements(log.joints)
        turns, origins = placements[..., :3, :3], placements[..., :3, 3]
        rates = apply(turns, tree.axes) * log.joint_rates[..., None]
        spins = np.where(tree.slides[:, None], 0.0, rates)
        angular = tree.moves @ spins
        self._places = origins + apply(turns, self._centres[1:])
        self._speeds = tree.moves @ (rates - spins + np.cross(origins, spins)) + np.cross(
            angular, self._places
        )
        own = turns @ self._inertias[1:] @ transposed(turns)
        masses = self._masses[1:, None]
        self._spins = apply(own, angular) + masses * np.cross(self._places, self._speeds)
        self._about_origin = own + masses[..., None] * _point_inertia(self._places)
        self._frames = stacks.orbit_frames(log.orbit_rate_radps, log.times_s - log.times_s[0])
        self._inertial, self._log = self._frames @ log.attitudes, log

    def _misfit(self, unknowns: Array) -> Array:
        log, factors = self._log, self._factors(unknowns)[1:]
        masses, centres, inertias = self.bodies(unknowns)
        centre = (masses[0] * centres[0] + masses[1:] @ self._places) / masses.sum()
        inertia = inertias[0] + masses[0] * _point_inertia(centres[0]) - masses.sum() * _point_inertia(centre)
        inertia += np.einsum("b,nbij->nij", factors, self._about_origin)
        carried = factors @ self._spins - np.cross(centre, masses[1:] @ self._speeds) + log.wheels
        first = inertia[0] @ (log.gyro[0] + _RATE_DOUBT_RADPS * unknowns[_MOMENTUM]) + carried[0]
        torques = apply(self._inertial, gravity_gradient(inertia, log.attitudes[:, 2], log.orbit_rate_radps))
        impulses = (torques[1:] + torques[:-1]) / 2 * np.diff(log.times_s)[:, None]
        momentum = self._inertial[0] @ first + np.vstack((np.zeros(3), np.cumsum(impulses, axis=0)))
        self.momentum = apply(transposed(self._frames), momentum)
        rate = np.linalg.solve(inertia, (apply(transposed(self._inertial), momentum) - carried)[..., None])
        return rate[..., 0] + _BIAS_DOUBT_RADPS * unknowns[_BIAS] - log.gyro


def _point_inertia(places: Array) -> Array:
    """The inertia about the origin of a unit mass at each place."""
    return (places**2).sum(axis=-1)[..., None, None] * np.eye(3) - places[..., :, None] * places[..., None, :]
