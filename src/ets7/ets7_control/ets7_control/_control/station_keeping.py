"""Steers the base by its thrusters: along a leg, on station beside the target, or only in attitude."""

import math

import numpy as np
import pinocchio as pin

from ets7_control._control.resolved_rate import Servo
from ets7_control._control.target_tracking import TargetTracker
from ets7_control._planning.transit import Leg
from ets7_control.params import Ets7Params
from fieldbots_core.control.tasks import closing
from fieldbots_core.geometry import Array

_MOVING_PER_S, _TURNING_PER_S = 0.4, 1.2
"""How fast an error in the rate is closed. One in the pose is closed a third as fast."""
_AROUND_S = np.array((-0.25, 0.0, 0.25))
_KEEP_OFF_M, _FORESIGHT_S = 0.3, 10.0
_STILL = np.zeros(3)


class Thrusters:
    """At each step, at most one of `follow`, `hold` and `steady` may be called. With none, the base coasts.

    Attributes:
        wrench: The command for this step.
        on_station: Whether the base goes on holding its place when the order has ended.
    """

    def __init__(self, servo: Servo, target: TargetTracker | None, params: Ets7Params) -> None:
        self._servo, self._target, self._top = servo, target, servo.arm.flyer.thrust_limits(params)
        self.wrench, self.on_station, self._joint_rates = np.zeros(6), False, servo.rate
        self._held: tuple[Array | None, Array] | None = None

    def begin_step(self) -> None:
        if not self.wrench.any():
            self._held, self._joint_rates = None, self._servo.rate
        self.wrench = np.zeros(6)

    def follow(self, leg: Leg, now_s: float) -> float:
        """Steer the base and the joints. Returns how far the base is from where it should be."""
        servo, span_s = self._servo, _AROUND_S[2]
        centres, attitudes, joints = leg.at(now_s + _AROUND_S)
        before, after = (pin.log3(attitudes[index].T @ attitudes[index + 1]) / span_s for index in (0, 1))
        rate = (centres[2] - centres[0]) / (2 * span_s)
        acceleration = (centres[2] - 2 * centres[1] + centres[0]) / span_s**2
        servo.wanted = servo.pace * ((joints[2] - joints[0]) / (2 * span_s) + joints[1] - servo.reference)
        force, error_m = self._force(centres[1], rate, acceleration)
        self._fire(force, attitudes[1], (before + after) / 2, (after - before) / span_s)
        self._held = None
        return error_m

    def hold(self) -> None:
        """Brake, and keep that place beside the target: further off, if it would sweep the satellite."""
        target, flyer = self._target.now if self._target else None, self._servo.arm.flyer
        place, attitude = self._held or (None, self._stopping_attitude())
        if target is None:
            self._held = None, attitude
            self._fire(_STILL, attitude)
            return
        centre = target.centre_position - flyer.home_centre
        if place is None:
            place = centre + target.velocity * math.hypot(*target.velocity) * flyer.mass / self._top[0] / 1.5
        if (away := self.threat()) is not None and (place - centre) @ away < _KEEP_OFF_M:
            place = centre + _KEEP_OFF_M * away
        self._held = place, attitude
        self._fire(self._force(place, _STILL, _STILL)[0], attitude)

    def steady(self) -> None:
        """Stop the base's turning."""
        self._held = None, (self._held[1] if self._held else self._stopping_attitude())
        self._fire(_STILL, self._held[1])

    def threat(self) -> Array | None:
        """The direction in `odom` in which the target should recede, if it will soon be too near the body."""
        if self._target is None or (target := self._target.now) is None:
            return None
        servo, speed = self._servo, math.hypot(*target.velocity)
        braking_m = speed**2 * servo.arm.flyer.mass / self._top[0]
        gap_m, away = self._target.gap_to_body(_KEEP_OFF_M + braking_m + _FORESIGHT_S * speed)
        closing_mps = max(-float(target.velocity @ away), 0.0)
        left_m = gap_m - closing_mps * _FORESIGHT_S - braking_m * bool(closing_mps)
        return away if left_m < _KEEP_OFF_M else None

    def _stopping_attitude(self) -> Array:
        base, inertia = self._servo.base, self._inertia()
        return base.attitude @ pin.exp3(base.rate * math.hypot(*inertia @ base.rate) / self._top[3] / 1.5)

    def _inertia(self) -> Array:
        return self._servo.arm.flyer.momentum_matrices(self._servo.reference).base

    def _force(self, centre: Array, velocity: Array, acceleration: Array) -> tuple[Array, float]:
        """In `odom`, to give the target's centre this motion against the robot's."""
        target, flyer = self._target.now if self._target else None, self._servo.arm.flyer
        assert target is not None
        error = centre - (target.centre_position - flyer.home_centre)
        wanted = velocity + closing(error, _MOVING_PER_S / 3, 0.1, self._top[0] / flyer.mass / 3)
        return -flyer.mass * (acceleration + _MOVING_PER_S * (wanted - target.velocity)), math.hypot(*error)

    def _fire(
        self, force: Array, attitude: Array, rate: Array = _STILL, acceleration: Array = _STILL
    ) -> None:
        servo, base, inertia = self._servo, self._servo.base, self._inertia()
        error = pin.log3(base.attitude.T @ attitude)
        wanted = rate + closing(error, _TURNING_PER_S / 3, 0.1, self._top[3] / np.trace(inertia))
        reaction = base.jacobian[6:] @ (servo.rate - self._joint_rates) @ base.attitude / servo.period_s
        torque = inertia @ (acceleration + _TURNING_PER_S * (wanted - base.rate) - reaction)
        force = (force @ base.attitude).clip(-self._top[:3], self._top[:3])
        torque += pin.skew((servo.arm.flyer.home_centre - base.position) @ base.attitude) @ force
        self.wrench = np.append(force, torque.clip(-self._top[3:], self._top[3:]))
        self._joint_rates = servo.rate
