"""Estimates the state, and the force d that the model lacks: M dv/dt + b = tau + d.

It predicts with the thrust and torque actually applied, so a saturated actuator winds nothing up.
"""

import math

import numpy as np

from auv_control._kernels.observer import displace, pose_gap
from auv_control._tuning import FASTEST, PERIOD_S
from auv_control.model import Model
from fieldbots_core.geometry import Array
from fieldbots_core.records import JointState, Odometry

_JUMP = 0.3
"""A reading further than this from the estimate, in m or rad, is an outlier, or else the robot was moved."""
_PATIENCE_S = 0.2
_LARGEST_SURPRISE = 0.3
_LONGEST_DELAY_S = 0.3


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

    def predict(self, acceleration: Array, dt_s: float) -> None:
        change = acceleration * dt_s
        step = (self.velocity + change / 2) * dt_s
        displace(self.configuration, step)
        self.configuration[7:] += step[6:]
        self.velocity += change
        self._acceleration = acceleration
        if not self.velocity @ self.velocity < FASTEST**2:
            self.velocity[:], self.disturbance[:] = 0.0, 0.0

    def take_nav(self, nav: Odometry, now_s: float, mass: Array) -> None:
        since_s, self._nav_s = min(max(now_s - self._nav_s, PERIOD_S / 4), 0.5), now_s
        age_s = min(max(now_s - nav.stamp_s, 0.0), _LONGEST_DELAY_S)
        twist = np.concatenate((nav.linear, nav.angular)) * self._free
        gap = pose_gap(self.configuration, nav.position, nav.orientation)
        if self._readings and gap @ gap > _JUMP**2:
            self._doubted_s = min(self._doubted_s, now_s)
            if now_s - self._doubted_s < _PATIENCE_S:
                return
            self.restart()
            self.jumped = True
        self._doubted_s = math.inf
        self._readings += 1
        if self._readings == 1:
            self.configuration[:3], self.configuration[3:7] = nav.position, nav.orientation
            displace(self.configuration, twist * age_s)
            self.velocity[:6], self.disturbance[:] = twist, 0.0
            return
        self.settled_s += since_s
        surprise = twist - self.velocity[:6]
        if age_s:
            gap += age_s * (twist + age_s / 2 * self._acceleration[:6])
            surprise += age_s * self._acceleration[:6]
        # The pose integrates the measured twist, so that an unexplained force cannot bias it.
        weight = max(1 / self._readings, -math.expm1(-self._nav_rad_s * since_s))
        displace(self.configuration, weight * gap + (1 - weight) * since_s * surprise)
        self._correct(slice(0, 6), surprise, self._base_rad_s, since_s, mass)

    def take_joints(self, joints: JointState, now_s: float, mass: Array) -> None:
        since_s, self._joints_s = max(now_s - self._joints_s, PERIOD_S / 4), now_s
        age_s = min(max(now_s - joints.stamp_s, 0.0), _LONGEST_DELAY_S)
        position = joints.position + age_s * joints.velocity if age_s else joints.position
        gap = position - self.configuration[7:]
        self.configuration[7:] = position
        if since_s > 0.5 or gap @ gap > _JUMP**2:
            self.jumped |= since_s < math.inf
            self.velocity[6:] = joints.velocity
        elif self._servoed:
            # The servo makes the joint follow, whatever its load: there is no torque to estimate.
            self.velocity[6:] -= math.expm1(-self._base_rad_s * since_s) * (
                joints.velocity - self.velocity[6:]
            )
        else:
            surprise = joints.velocity - self.velocity[6:]
            if age_s:
                surprise += age_s * self._acceleration[6:]
            self._correct(slice(6, None), surprise, self._joint_rad_s, since_s, mass)

    def _correct(self, axes: slice, surprise: Array, bandwidth: float, since_s: float, mass: Array) -> None:
        """Gains that put both poles of each axis at `bandwidth`, whatever the time between readings."""
        pole = math.exp(-bandwidth * since_s)
        self.velocity[axes] += (1 - pole * pole) * surprise
        believed = _LARGEST_SURPRISE / max(math.hypot(*surprise.tolist()), _LARGEST_SURPRISE)
        self.disturbance += mass[:, axes] @ (believed * (1 - pole) ** 2 / since_s * surprise)
