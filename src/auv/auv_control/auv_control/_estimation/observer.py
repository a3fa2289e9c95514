"""Estimates the state, and the force d that the model lacks: M dv/dt + b = tau + d.

It predicts with the thrust and torque actually applied, so a saturated actuator winds nothing up.
"""

import math
from typing import NamedTuple

import numpy as np

from auv_control._state import displace, step_between
from auv_control._tuning import FASTEST, PERIOD_S
from auv_control.model import Model
from fieldbots_core.geometry import Array
from fieldbots_core.records import JointState, Odometry

_JUMP = 0.3
"""A reading further than this from the estimate, in m or rad, is an outlier, or else the robot was moved."""
_LARGEST_SURPRISE = 0.3
"""In m/s or rad/s. A wilder reading moves the disturbance no further than this one."""
_PATIENCE_S = 0.2
_LONGEST_DELAY_S = 0.3
_MOST_PHASE = 0.6
"""The phase, in rad, that a slow or late `nav` may cost at the bandwidth; beyond it the bandwidth drops."""


class Dynamics(NamedTuple):
    """The model at the last estimate: M, its inverse, the inverse of its base block, and b - d."""

    mass: Array
    mobility: Array
    base_mobility: Array
    load: Array


class Observer:
    """Attributes:
    settled_s: How long `nav` has been averaged since the estimate last started afresh.
    jumped: Set when it starts afresh because the robot is somewhere else. The caller clears it.
    """

    def __init__(
        self, model: Model, nav_rad_s: float, base_rad_s: float, joint_rad_s: float, servoed: bool
    ) -> None:
        self.configuration = model.configuration(np.zeros(model.size - 6))
        self.velocity, self.disturbance = np.zeros((2, model.size))
        self.settled_s, self.jumped = 0.0, False
        self._nav_rad_s, self._base_rad_s, self._joint_rad_s = nav_rad_s, base_rad_s, joint_rad_s
        self._servoed = servoed
        self._free = np.isin(np.arange(6), model.free).astype(float)
        self._acceleration = np.zeros(model.size)
        self._readings = 0
        self._nav_s = self._joints_s = -math.inf
        self._doubted_s = math.inf

    def restart(self) -> None:
        """Take the next `nav` as it is."""
        self._readings, self.settled_s = 0, 0.0

    def predict(self, dynamics: Dynamics, wrench: Array, arm: Array | None, dt_s: float) -> None:
        """Advance under the thrusters' `wrench` and the `arm`'s command; None is an arm at rest."""
        if arm is not None and not self._servoed:
            self._acceleration = dynamics.mobility @ (np.concatenate((wrench, arm)) - dynamics.load)
        else:
            self._acceleration[6:] = joints = ((0.0 if arm is None else arm) - self.velocity[6:]) / dt_s
            force = wrench - dynamics.load[:6] - dynamics.mass[:6, 6:] @ joints
            self._acceleration[:6] = dynamics.base_mobility @ force
        travel = (self.velocity + dt_s / 2 * self._acceleration) * dt_s
        self.velocity += dt_s * self._acceleration
        self.configuration[7:] += travel[6:]
        displace(self.configuration, travel)
        if not math.hypot(*self.velocity.tolist()) < FASTEST:
            self.velocity[:], self.disturbance[:], self._acceleration[:] = 0.0, 0.0, 0.0

    def take_nav(self, nav: Odometry, now_s: float, mass: Array) -> None:
        since_s, self._nav_s = min(max(now_s - self._nav_s, PERIOD_S / 4), 0.5), now_s
        age_s = min(max(now_s - nav.stamp_s, 0.0), _LONGEST_DELAY_S)
        reading = np.concatenate((nav.position, nav.orientation, nav.linear, nav.angular))
        weight = max(1 / (self._readings + 1), -math.expm1(-self._nav_rad_s * since_s))
        twist, rate = reading[7:] * self._free, self._acceleration[:6]
        apart = step_between(self.configuration, reading) + age_s * (twist + age_s / 2 * rate)
        surprise = twist + age_s * rate - self.velocity[:6]
        step, gap = weight * apart + (1 - weight) * since_s * surprise, math.hypot(*apart)
        if self._readings and gap > _JUMP:
            self._doubted_s = min(self._doubted_s, now_s)
            if now_s - self._doubted_s < _PATIENCE_S:
                return
            self.restart()
            self.jumped = True
        self._doubted_s = math.inf
        self._readings += 1
        if self._readings == 1:
            self.configuration[:7], self.velocity[:6], self.disturbance[:] = (
                reading[:7],
                reading[7:] * self._free,
                0.0,
            )
            displace(self.configuration, self.velocity * age_s)
        else:
            self.settled_s += since_s
            displace(self.configuration, step)
            bandwidth = min(self._base_rad_s, _MOST_PHASE / (age_s + since_s / 2))
            self._correct(slice(6), mass, surprise, bandwidth, since_s)

    def take_joints(self, joints: JointState, now_s: float, mass: Array) -> None:
        """Encoders are good enough to take as they are; only their velocity is filtered."""
        since_s, self._joints_s = max(now_s - self._joints_s, PERIOD_S / 4), now_s
        position, surprise = joints.position, joints.velocity - self.velocity[6:]
        if age_s := min(max(now_s - joints.stamp_s, 0.0), _LONGEST_DELAY_S):
            position = position + age_s * joints.velocity
            surprise += age_s * self._acceleration[6:]
        gap = math.dist(position.tolist(), self.configuration[7:].tolist())
        self.configuration[7:] = position
        if since_s > 0.5 or gap > _JUMP:
            self.jumped |= since_s < math.inf
            self.velocity[6:] = joints.velocity
        elif self._servoed:
            # The servo makes the joint follow, whatever its load: there is no torque to estimate.
            self.velocity[6:] -= math.expm1(-self._joint_rad_s / 2 * since_s) * surprise
        else:
            self._correct(slice(6, None), mass, surprise, self._joint_rad_s, since_s)

    def _correct(self, axes: slice, mass: Array, surprise: Array, bandwidth: float, since_s: float) -> None:
        """With gains that put both poles at `bandwidth`, at any rate of readings."""
        pole = math.exp(-bandwidth * since_s)
        self.velocity[axes] += (1 - pole * pole) * surprise
        believed = surprise.clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE)
        self.disturbance += mass[:, axes] @ believed * ((1 - pole) ** 2 / since_s)
