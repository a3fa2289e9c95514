"""What the controller says about itself: why it is slow, and why it must not go on."""

import math

import numpy as np

from auv_control._control.resolved_acceleration import ResolvedAcceleration
from auv_control._estimation.estimator import Estimator
from auv_control._estimation.oscillation import Oscillation
from auv_control._tuning import Strength
from auv_control.drivers.navigation import tilt_deg
from auv_control.vehicle import Vehicle
from fieldbots_core.records import Odometry

_OVERPOWERED_S = 2.0
_TUMBLING_S, _TUMBLING_RAD_S = 0.15, 3.0
_TRIM_S = _HUNTING_S = 10.0
_SWING_SHARE, _SWING_SCATTERS = 0.3, 3.0
"""An error swings if it comes back by this share of the arm's slack, and by this many scatters of `nav`."""
_OFF_PLANE_M = 0.03
_TOLD_S = 3.0
_ARM_WEIGHT = 6.0
"""The arm moves to make up for any swing of the base, so it rings only if it nears its top speed."""


class Health:
    """Attributes:
    notice: As a controller's.
    """

    def __init__(self, vehicle: Vehicle, strong: Strength) -> None:
        self._vehicle, self._strong = vehicle, strong
        self.oscillation, self.notice = Oscillation(9), ""
        self._pushed_s = self._extra_weight_n = 0.0
        self._tumbling_s, self._jumps, self._jumped_s = math.inf, 0, -math.inf
        self._trim = ""

    def trip(self, estimator: Estimator, nav: Odometry, max_tilt_deg: float) -> str:
        """After a reading: why the thrust must be cut, or an empty string."""
        monitor = estimator.monitor
        tilted = tilt_deg(nav) > max_tilt_deg
        tumbling = tilted or math.hypot(*nav.angular.tolist()) > _TUMBLING_RAD_S
        self._tumbling_s = min(self._tumbling_s, nav.stamp_s) if tumbling else math.inf
        if monitor.convinced:
            cause = "the motion contradicts the thrust"
        elif nav.stamp_s - self._tumbling_s > _TUMBLING_S:
            cause = "the vehicle tilts past max_tilt_deg" if tilted else "the vehicle spins"
        else:
            return ""
        return f"thrust is cut: {cause}" + (f"; {monitor.suspect}" if monitor.suspect else "")

    def review(
        self,
        estimator: Estimator,
        law: ResolvedAcceleration,
        base_rad_s: float,
        slowed: bool,
        steered: bool,
        now_s: float,
        since_s: float,
    ) -> None:
        """A few times a second. Errors that swing while it is `steered` are the operator's doing."""
        observer, strong = estimator.observer, self._strong
        errors = [*law.offset[:3].tolist(), *(strong.lever_m * law.offset[3:]).tolist(), *law.miss.tolist()]
        swing_m = max(_SWING_SHARE * strong.slack_m, _SWING_SCATTERS * observer.scatter_m)
        # A loop rings at its crossover, about twice its bandwidth. Slower swings are not its own doing.
        thrusters = self._vehicle.thrusters
        useful = thrusters.load(thrusters.spread @ (thrusters.matrix @ estimator.thrust)).tolist()
        effort = max(
            (*useful, *(np.abs(observer.velocity[6:]) / self._vehicle.arm.speed / _ARM_WEIGHT).tolist())
        )
        slowest_s = math.pi / (1.5 * base_rad_s)
        self.oscillation.watch(errors, effort, math.inf if steered else swing_m, slowest_s, now_s, since_s)
        pushed = law.saturated and law.behind > 0.5
        self._pushed_s = min(max(self._pushed_s + (since_s if pushed else -since_s), 0.0), 2 * _OVERPOWERED_S)
        self._extra_weight_n += (-observer.disturbance[2] - self._extra_weight_n) * min(
            since_s / _TRIM_S, 1.0
        )
        if bool(trim := self._vehicle.trim(self._extra_weight_n)) != bool(self._trim):
            self._trim = trim
        if observer.jumps != self._jumps:
            self._jumps, self._jumped_s = observer.jumps, now_s
        remarks = [self._trim]
        if self._pushed_s > _OVERPOWERED_S and law.behind > 1:
            remarks.append(
                "cannot keep station: the current, or another load, is stronger than the thrusters"
            )
        elif slowed:
            remarks.append(
                "slowed: the thrusters are at their limit" if pushed else "slowed: the hand has fallen behind"
            )
        if self.oscillation.caution < 0.9:
            remarks.append("it oscillated, so its gains are backed off: check the drivers' delays and rates")
        elif now_s - self.oscillation.hunted_s < _HUNTING_S:
            remarks.append("it oscillates at low thrust: a dead band may be the cause")
        if self._vehicle.model.planar and abs(law.miss[2]) > _OFF_PLANE_M:
            remarks.append("the hand has left the plane, and a planar vehicle cannot bring it back")
        if now_s - self._jumped_s < _TOLD_S:
            remarks.append("nav jumped, which was taken as a correction")
        self.notice = "; ".join(filter(None, remarks))
