"""From the estimate and the reference to the commands, by our law or by the paper's."""

import numpy as np

from auv_control import paper
from auv_control._control.compliance import Compliance
from auv_control._control.dead_band import Preload
from auv_control._control.whole_body import WholeBody
from auv_control._estimation.estimator import Estimator
from auv_control._estimation.motion import GAINS
from auv_control._planning.reference import Reference
from auv_control._tuning import Gains, Strength
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.geometry import Array

_LEAD = 1.5
"""The command overshoots the wanted thrust by up to this factor, which shortens the lag as much."""
_LEAST_GAIN = 0.6
_MOST_GAIN = 1.5
"""What is made up for by scaling a thruster's command. The rest counts as a disturbance."""
_PAPER_PHASE = 0.25
"""The paper's law foresees nothing, so lag and a quarter of the delay may cost it only this phase."""


class Actuation:
    """Attributes:
    law: It has the tracking errors, whichever law is in use.
    saturated: Whether a thruster is asked for all it has.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        strong: Strength,
        params: AuvParams,
        servoed: bool,
        clearance: Clearance | None,
    ) -> None:
        self._vehicle = vehicle
        self._servoed = servoed
        self.law = WholeBody(vehicle, strong, servoed, clearance)
        self._preload = Preload(
            vehicle.thrusters, params.least_thrust_share, params.thruster_output != "wrench"
        )
        self.compliance = Compliance(vehicle)
        self.saturated = False
        self._speeds = np.zeros(len(vehicle.arm.names))

    def ours(
        self,
        estimator: Estimator,
        reference: Reference,
        gains: Gains,
        thrusts: bool,
        halted: bool,
        dt_s: float,
    ) -> tuple[Array, Array]:
        thrusters = self._vehicle.thrusters
        outlook = estimator.outlook()
        true_gains = estimator.part(GAINS, len(thrusters.names))
        scaled = np.minimum(
            np.maximum(true_gains, _LEAST_GAIN * thrusters.gains), _MOST_GAIN * thrusters.gains
        )
        coming = thrusters.matrix @ (true_gains * estimator.log.thrust)
        wrench, arm = self.law.forces(
            outlook,
            reference,
            estimator.held,
            gains,
            coming,
            self.saturated,
            thrusts,
            self.compliance.touches or (estimator.touches and not (reference.tracks_hand or estimator.aloft)),
            dt_s,
        )
        if np.count_nonzero(self.compliance.excess):
            wrench[:3] += self.compliance.excess @ geometry.to_matrix(estimator.filter.orientation)
        lead = min(_LEAD, 1 / (1 - thrusters.decay(dt_s)[1]))
        wrench += (lead - 1) * (wrench - coming) + thrusters.matrix @ (
            (scaled - true_gains) * estimator.log.thrust
        )
        thrust = self._thrust(wrench, scaled, thrusts, estimator.held[0], dt_s)
        return thrust, self.law.still(outlook, gains) if halted else arm

    def papers(
        self,
        estimator: Estimator,
        reference: Reference,
        gains: Gains,
        thrusts: bool,
        halted: bool,
        dt_s: float,
    ) -> tuple[Array, Array]:
        """It has our filtered state, and our way around the dead band."""
        vehicle = self._vehicle
        outlook = estimator.outlook()
        self.law.errors(outlook, reference, estimator.held)
        self.law.behind = 0.0
        base_rad_s = min(
            gains.base, _PAPER_PHASE / (vehicle.thrusters.lag_s + outlook.delays_s[0] / 4 + 1e-9)
        )
        velocity = (
            np.concatenate((estimator.velocity[:6], self._speeds)) if self._servoed else estimator.velocity
        )
        acceleration, force = paper.resolved_acceleration(
            vehicle.model, estimator.configuration, velocity, reference.motion(), base_rad_s, gains.hand
        )
        self._speeds = self.law.allowed(
            estimator.configuration[7:], self._speeds + dt_s * acceleration[6:]
        ) * (not halted)
        arm = self.law.still(outlook, gains) if halted else self._speeds if self._servoed else force[6:]
        return self._thrust(
            force[:6], np.ones(len(vehicle.thrusters.names)), thrusts, estimator.held[0], dt_s
        ), arm

    def open_loop(self, twist: tuple[float, ...]) -> Array:
        """On a stand, a gentle thrust the way that the stick asks."""
        thrusters = self._vehicle.thrusters
        return thrusters.allocate(
            np.multiply(twist, thrusters.unit_n * np.repeat((1.0, thrusters.lever_m), 3))
        )

    def _thrust(self, wrench: Array, gains: Array, thrusts: bool, fixed: bool, dt_s: float) -> Array:
        thrusters = self._vehicle.thrusters
        self.saturated = False
        if not thrusts:
            return 0 * gains
        thrust = thrusters.allocate(wrench, gains)
        self.saturated = max(thrusters.load(thrust / gains).tolist()) > 1 - 1e-6
        return self._preload.commands(thrust, gains, dt_s, fixed)
