"""Feeds the observer with readings, and with commands as they really act. It measures how late both are."""

import math

import numpy as np

from auv_control._estimation.delay import DELAYS_S, Delay
from auv_control._estimation.history import History
from auv_control._estimation.observer import Dynamics, Observer
from auv_control._estimation.thrust_monitor import ThrustMonitor
from auv_control._tuning import Gains, Timing
from auv_control.dynamics.solvers import inverse
from auv_control.params import AuvParams
from auv_control.postures import best_posture
from auv_control.topics import PERIOD_S
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array
from fieldbots_core.records import Odometry

_REPEAT_S = 0.15
"""For this long, a joint state that is exactly the last one is the driver repeating itself."""
_JOINT_JUMP = 0.3
_ARM_SAMPLE_S = 0.095
_ARM_RESOLUTION = 0.01
"""The share of a joint's top speed that is too small to tell anything."""


class _Lateness:
    """A sensor's usual age plus half the time between two readings. A dropout hardly counts."""

    def __init__(self) -> None:
        self.seconds, self.heard_s, self._count = 0.0, -math.inf, 0

    def hear(self, stamp_s: float, now_s: float) -> float:
        """Returns the time since the last reading."""
        since_s, self.heard_s = now_s - self.heard_s, now_s
        if since_s < 1.0:
            self._count = min(self._count + 1, 20)
            self.seconds += (max(now_s - stamp_s, 0.0) + since_s / 2 - self.seconds) / self._count
        return since_s


class Estimator:
    """Attributes:
    dynamics: The model at the last estimate, which the control law renews.
    thrust: What the thrusters will give once their delay has passed, by their lag.
    fitted_s: When a delay was last fitted, which is the costly part of a step.
    joints_jumped: Set when the arm is found somewhere else. The caller clears it.
    """

    def __init__(self, vehicle: Vehicle, params: AuvParams, servoed: bool) -> None:
        model, self._thrusters, self._servoed = vehicle.model, vehicle.thrusters, servoed
        self.observer = Observer(model, params.nav_crossover_rad_s)
        mass, bias, _, _ = model.terms(model.configuration(best_posture(vehicle)), np.zeros(model.size))
        self.dynamics = Dynamics(mass, inverse(mass[:6, :6]), bias)
        self.monitor = ThrustMonitor(vehicle, self.dynamics.base_mobility, params.stated_thrust_delay_s)
        self.thrust, self.joints_jumped = np.zeros(len(self._thrusters.names)), False
        self._thrusts, self._arms = History(len(self.thrust)), History(model.size - 6)
        self._impulse, self._impulses = np.zeros(len(self.thrust)), History(len(self.thrust))
        self._arm_delay = Delay(params.stated_arm_delay_s, _ARM_RESOLUTION * vehicle.arm.speed)
        self._nav, self._joints = _Lateness(), _Lateness()
        self._arm_sample = -math.inf, np.zeros(model.size - 6)
        self._last_joints, self.fitted_s = b"", -math.inf

    @property
    def timing(self) -> Timing:
        return Timing(
            self.monitor.delay.seconds, self._arm_delay.seconds, self._nav.seconds, self._joints.seconds
        )

    def nav_age_s(self, now_s: float) -> float:
        return now_s - self._nav.heard_s

    def thrust_under_way(self, now_s: float) -> Array | None:
        """The thrust of the coming step, if the delay is such that it has been asked for already."""
        delay_s = self.monitor.delay.seconds
        return self._thrusts.at(now_s + PERIOD_S / 2 - delay_s) if delay_s > PERIOD_S / 2 else None

    def ahead(self, now_s: float, load: Array) -> tuple[float, Array]:
        """The thrust's delay, and the twist that the base will gain from the thrust that is on its way."""
        delay_s = self.monitor.delay.seconds
        impulse = self._impulse - self._impulses.at(now_s - delay_s - PERIOD_S / 2)
        return delay_s, self.dynamics.base_mobility @ (self._thrusters.matrix @ impulse - delay_s * load)

    def advance(self, thrust: Array, arm: Array | None, now_s: float, dt_s: float) -> None:
        """Under the commands that were sent at the last step. An `arm` of None is at rest."""
        (missing, left), gap = self._thrusters.decay(dt_s), self.thrust - thrust
        self.thrust, middle_s = thrust + left * gap, now_s - dt_s / 2
        mean = thrust + missing * gap
        self._impulse = self._impulse + dt_s * mean
        self._thrusts.add(now_s - dt_s, now_s, mean)
        self._impulses.add(now_s - dt_s, now_s, self._impulse)
        self._arms.add(now_s - dt_s, now_s, 0 * self._arms.at(now_s) if arm is None else arm)
        wrench = self._thrusters.matrix @ self._thrusts.at(middle_s - self.monitor.delay.seconds)
        acting = self._arms.at(middle_s - self._arm_delay.seconds)
        self.observer.predict(self.dynamics, wrench, acting, self._servoed or arm is None, now_s, dt_s)

    def take_nav(self, nav: Odometry, now_s: float, gains: Gains) -> None:
        self._nav.hear(nav.stamp_s, now_s)
        self.observer.take_nav(nav, now_s, self.dynamics.mass, gains.base_observer)
        if not self.monitor.is_due(nav.stamp_s):
            return
        observer, self.fitted_s = self.observer, now_s
        joint_speeds = (observer.velocity - observer.since(nav.stamp_s, now_s)[1])[6:]
        configuration = np.concatenate((nav.position, nav.orientation, observer.configuration[7:]))
        velocity = np.concatenate((nav.linear, nav.angular, joint_speeds))
        self.monitor.take(nav.stamp_s, configuration, velocity, self._thrusts)

    def take_joints(
        self, position: Array, velocity: Array, stamp_s: float, now_s: float, gains: Gains
    ) -> None:
        observer, last, self._last_joints = self.observer, self._last_joints, position.tobytes()
        if self._last_joints == last and now_s - self._joints.heard_s < _REPEAT_S and velocity.any():
            return
        since_s = self._joints.hear(stamp_s, now_s)
        gap = math.dist(position.tolist(), observer.configuration[7:].tolist())
        surprise = observer.take_joints(position, velocity, stamp_s, now_s)
        if since_s > 0.5 or gap > _JOINT_JUMP:
            self.joints_jumped |= since_s < math.inf and gap > _JOINT_JUMP
            observer.velocity[6:], self._arm_sample = velocity, (stamp_s, velocity)
            return
        if not self._servoed:
            observer.correct_joints(
                surprise, self.dynamics.mass, gains.joint_observer, max(since_s, PERIOD_S / 4)
            )
        if stamp_s - self._arm_sample[0] > _ARM_SAMPLE_S:
            self._arm_delay.update(*self._arm_response(velocity, stamp_s), _ARM_SAMPLE_S)
            self._arm_sample, self.fitted_s = (stamp_s, velocity), now_s

    def _arm_response(self, velocity: Array, stamp_s: float) -> tuple[Array, Array]:
        """The joints' response, and the one expected of each delay: a velocity, or a torque's gain in it."""
        if self._servoed:
            return velocity, self._arms.means(stamp_s - PERIOD_S, stamp_s, DELAYS_S)
        (start_s, before), (mass, _, bias) = self._arm_sample, self.dynamics
        response = (stamp_s - start_s) * inverse(mass)[6:]
        thrust = self._thrusts.at((start_s + stamp_s) / 2 - self.monitor.delay.seconds)
        unasked = response[:, :6] @ self._thrusters.matrix @ thrust - response @ bias
        return velocity - before - unasked, self._arms.means(start_s, stamp_s, DELAYS_S) @ response[:, 6:].T
