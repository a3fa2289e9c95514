"""What the controller says about itself: why it is slow, and why it must not go on."""

import math

import numpy as np

from auv_control._control.actuation import Actuation
from auv_control._estimation.estimator import Estimator
from auv_control._estimation.sensing import Sensing
from auv_control.vehicle import Vehicle

_OVERPOWERED_S, _OVERLOADED_S = 2.0, 0.6
_TUMBLING_S, _TUMBLING_RAD_S = 0.15, 3.0
_TRIM_S = 10.0
_OFF_PLANE_M = 0.03
_THRUST_SHARE, _TORQUE_SHARE = 0.3, 0.9
"""A force on the hand that takes more than these shares of a thruster or of a joint is an overload."""


class Health:
    """Attributes:
    overload: What overloads the hand, in plain words, or empty.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._tumbling_s = vehicle, math.inf
        self._pushed_s = self._loaded_s = self._extra_weight_n = 0.0
        self.overload = self._trim = ""

    def trip(self, sensing: Sensing, max_tilt_deg: float, now_s: float) -> str:
        """Why the thrust must be cut, or an empty string."""
        estimator, wiring, tilted = sensing.estimator, sensing.wiring, sensing.tilt_deg > max_tilt_deg
        tumbling = tilted or math.hypot(*estimator.velocity[3:6].tolist()) > _TUMBLING_RAD_S
        self._tumbling_s = min(self._tumbling_s, now_s) if tumbling else math.inf
        if wiring.fault:
            return f"thrust is cut: the motion contradicts the thrust; it seems that {wiring.fault}"
        if now_s - self._tumbling_s <= _TUMBLING_S:
            return ""
        cause = "the vehicle tilts past max_tilt_deg" if tilted else "the vehicle spins"
        hint = f"it seems that {wiring.suspect}" if wiring.suspect else self.overload
        return f"thrust is cut: {cause}" + (f"; {hint}" if hint else "")

    def review(self, estimator: Estimator, actuation: Actuation, slowed: bool, since_s: float) -> list[str]:
        """A few times a second. Returns its remarks."""
        vehicle, law = self._vehicle, actuation.law
        pushed = law.saturated and law.behind > 0.5
        self._pushed_s = min(max(self._pushed_s + (since_s if pushed else -since_s), 0.0), 2 * _OVERPOWERED_S)
        share = min(since_s / _TRIM_S, 1.0)
        self._extra_weight_n -= share * (estimator.hull_force[2] + self._extra_weight_n)
        if bool(trim := vehicle.trim(self._extra_weight_n)) != bool(self._trim):
            self._trim = trim
        self._weigh_hand(estimator, since_s)
        remarks = [self._trim, self.overload]
        if self._pushed_s > _OVERPOWERED_S and law.behind > 1 and not slowed:
            remarks.append(
                "cannot keep station: the current, or another load, is stronger than the thrusters"
            )
        elif slowed:
            remarks.append(
                "slowed: the thrusters are at their limit" if pushed else "slowed: it has fallen behind"
            )
        if np.count_nonzero(actuation.compliance.excess):
            remarks.append("the hand yields to a force")
        if vehicle.model.planar and abs(law.miss[2]) > _OFF_PLANE_M:
            remarks.append("the hand has left the plane, and a planar vehicle cannot bring it back")
        return remarks

    def _weigh_hand(self, estimator: Estimator, since_s: float) -> None:
        vehicle, force = self._vehicle, estimator.hand_force
        needed = -force @ vehicle.model.hand(estimator.configuration)[1]
        # The filter may take a part of a load for weak thrusters, so the moment is the one asked of them.
        needed[3:6] = vehicle.thrusters.matrix[3:] @ estimator.log.thrust
        thrust = max(vehicle.thrusters.load(vehicle.thrusters.spread @ needed[:6]).tolist()) / _THRUST_SHARE
        share = max((thrust, *(np.abs(needed[6:]) / vehicle.arm.torque / _TORQUE_SHARE).tolist()))
        own = math.hypot(*force.tolist()) > max(estimator.water_n, vehicle.thrusters.unit_n / 4) / 2
        self._loaded_s = self._loaded_s + since_s if share > 1 and own else 0.0
        overloaded = self._loaded_s >= _OVERLOADED_S
        self.overload = "overload: the force on the hand is more than the vehicle can work with" * overloaded
