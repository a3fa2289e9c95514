"""Estimates the state, and the force d that the model lacks: M dv/dt + b = tau + d.

It predicts with the thrust and torque actually applied, so a saturated actuator winds nothing up. Its frame
is smooth: when `nav` jumps, the frame of `nav` is taken to have moved, and not the vehicle.
"""

import math
from typing import NamedTuple

import numpy as np

from auv_control._estimation.history import History
from auv_control.dynamics.pose import displace, step_between
from auv_control.dynamics.solvers import inverse
from auv_control.model import Model
from auv_control.topics import FASTEST, PERIOD_S
from fieldbots_core import geometry
from fieldbots_core.estimation.frames import Placement, origin
from fieldbots_core.geometry import Array
from fieldbots_core.records import Odometry

_LARGEST_SURPRISE = 0.3
"""In m, rad, m/s or rad/s. A wilder reading moves the estimate no further than this one."""
_LEAST_JUMP_M, _LEAST_JUMP_RAD, _JUMP_SCATTERS = 0.03, 0.06, 4.0
_UNFORESEEN_MPS3, _UNFORESEEN_RAD_S3 = 0.1, 3.0
"""How far the vehicle may stray between two readings from what their velocities say, by the time cubed."""
_FASTEST_DRIFT_MPS = 1.5
_LONGEST_AGE_S = 0.5
_SETTLE_S, _SETTLE_READINGS = 0.5, 6
"""For how long `nav` is averaged at the start, and after a jump."""
_SCATTER_READINGS = 30
_INTEGRATION_M = 0.001


class Dynamics(NamedTuple):
    """The model at the last estimate: M, the inverse of its base block, and b."""

    mass: Array
    base_mobility: Array
    bias: Array


class Observer:
    """Attributes:
    start: The configuration at which it started, refined while it is `settling`.
    nav_frame: Where the frame of `nav` is now, in the smooth one.
    jumps: How many `nav` has made.
    scatter_m: The root mean square by which its positions miss the estimate.
    """

    def __init__(self, model: Model, crossover_rad_s: float) -> None:
        self.configuration = model.configuration(np.zeros(model.size - 6))
        self.velocity, self.disturbance = np.zeros((2, model.size))
        self.start, self.nav_frame, self.jumps = self.configuration.copy(), origin(), 0
        self.scatter_m = 0.0
        self._crossover_rad_s = crossover_rad_s
        self._free = np.isin(np.arange(6), model.free).astype(float)
        self._gained, self._gains = np.zeros(model.size), History(model.size)
        self._unexplained = np.zeros(6)
        self._readings = self._scatters = 0
        self._stamp_s = self._afresh_s = -math.inf
        self._blind = self._settled = self._sank = self._turned = False

    @property
    def settling(self) -> bool:
        """Whether it is still averaging its first readings, or those after a jump."""
        return self._readings < _SETTLE_READINGS or self._stamp_s - self._afresh_s < _SETTLE_S

    @property
    def starting(self) -> bool:
        return not self._settled

    def predict(
        self, dynamics: Dynamics, wrench: Array, arm: Array, servoed: bool, now_s: float, dt_s: float
    ) -> None:
        """Advance to `now_s` under the thrusters' `wrench`, and the joints' velocities or torques."""
        mass, mobility, bias = dynamics
        force = np.concatenate((wrench, arm)) + self.disturbance - bias
        if servoed:
            joints = arm - self.velocity[6:]
            change = np.concatenate((mobility @ (dt_s * force[:6] - mass[:6, 6:] @ joints), joints))
        else:
            change = dt_s * (inverse(mass) @ force)
        if self._blind:
            change[:6] = 0.0
        travel = (self.velocity + change / 2) * dt_s
        self.velocity += change
        self.configuration[7:] += travel[6:]
        displace(self.configuration, travel)
        self._gained = self._gained + change
        self._gains.add(now_s - dt_s, now_s, self._gained)
        if not math.hypot(*self.velocity.tolist()) < FASTEST:
            self.velocity[:], self.disturbance[:] = 0.0, 0.0

    def go_blind(self) -> None:
        """Leave the base where it was last known to be, until `nav` is back."""
        self._blind, self.velocity[:6] = True, 0.0

    def pose_at(self, stamp_s: float, now_s: float) -> Placement:
        """Where the base was a moment ago."""
        age_s, gained = self.since(stamp_s, now_s)
        then = self.configuration.copy()
        displace(then, -age_s * (self.velocity - gained / 2))
        return Placement(then[:3], then[3:7])

    def take_nav(self, nav: Odometry, now_s: float, mass: Array, bandwidth: float) -> None:
        since_s, self._stamp_s = max(nav.stamp_s - self._stamp_s, PERIOD_S / 4), nav.stamp_s
        age_s, gained = self.since(nav.stamp_s, now_s)
        twist, gained = np.concatenate((nav.linear, nav.angular)), gained[:6]
        measured = np.concatenate((nav.position, nav.orientation))
        displace(measured, age_s * (twist + gained / 2))
        pose = self._smooth(measured)
        if self._blind or not self._readings:
            adrift_m = math.dist(pose[:3], self.configuration[:3])
            if self._readings and adrift_m > _FASTEST_DRIFT_MPS * since_s:
                self._sank = self._turned = True
                pose = self._jump(measured, pose, 1.0)
            self.configuration[:7], self.velocity[:6] = pose, twist * self._free
            if not self._readings:
                self.start, self._readings, self._afresh_s = self.configuration.copy(), 1, nav.stamp_s
            self._blind, self._unexplained = False, np.zeros(6)
            return
        # The pose integrates the measured twist, so that an unexplained force cannot bias it. The model's
        # error in velocity grew evenly between the two readings, and has lasted since the newer was taken.
        surprise = twist + gained - self.velocity[:6]
        between = min(since_s, 1.0) / 2 * (surprise + self._unexplained)
        displace(self.configuration, between + age_s * (surprise - self._unexplained))
        before = self.velocity[:6].copy()
        self._correct(slice(6), mass, surprise * self._free, bandwidth, since_s)
        self._unexplained = surprise + before - self.velocity[:6]
        self._take_pose(measured, pose, since_s)

    def take_joints(self, position: Array, velocity: Array, stamp_s: float, now_s: float) -> Array:
        """Encoders are good enough to take as they are. Returns by how much their velocity surprises."""
        age_s, gained = self.since(stamp_s, now_s)
        self.configuration[7:] = position + age_s * velocity
        return velocity + gained[6:] - self.velocity[6:]

    def correct_joints(self, surprise: Array, mass: Array, bandwidth: float, since_s: float) -> None:
        """For joints that are sent torques. A servo makes a joint follow whatever its load."""
        self._correct(slice(6, None), mass, surprise, bandwidth, since_s)

    def _take_pose(self, measured: Array, pose: Array, since_s: float) -> None:
        apart = step_between(self.configuration, pose)
        gap_m, cube = math.hypot(*apart[:3].tolist()), since_s**3
        far_m = max(_LEAST_JUMP_M, _JUMP_SCATTERS * self.scatter_m) + _UNFORESEEN_MPS3 * cube
        far_rad = max(_LEAST_JUMP_RAD, _JUMP_SCATTERS * self.scatter_m) + _UNFORESEEN_RAD_S3 * cube
        if self._scatters < _SETTLE_READINGS:
            far_m = far_rad = _LARGEST_SURPRISE
        if gap_m > far_m or abs(apart[5]) > far_rad:
            # A fix seldom moves depth or heading, and every part that jumps takes in some noise.
            self._sank, self._turned = (
                abs(pose[2] - self.configuration[2]) > far_m / 2,
                abs(apart[5]) > far_rad,
            )
            self._jump(measured, pose, 1.0)
            self.scatter_m += (min(gap_m, far_m) - self.scatter_m) / _SCATTER_READINGS
            return
        self._readings, self._scatters = self._readings + 1, min(self._scatters + 1, _SCATTER_READINGS)
        self.scatter_m = math.sqrt(self.scatter_m**2 + (gap_m**2 - self.scatter_m**2) / self._scatters)
        if self._settled and self.settling:
            self._jump(measured, pose, 1 / self._readings)
            apart[: 3 if self._sank else 2] = 0.0
        weight = -math.expm1(-self._crossover_rad_s * since_s)
        weight = max(weight, 1 / self._readings if not self._settled else 0.0)
        step = weight * np.minimum(np.maximum(apart, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
        displace(self.configuration, step)
        if not self._settled:
            # The start is corrected for the noise of its reading, and not for errors in integrating since.
            displace(self.start, step * self.scatter_m**2 / (self.scatter_m**2 + _INTEGRATION_M**2))
            self._settled = not self.settling

    def _jump(self, measured: Array, pose: Array, share: float) -> Array:
        """Move the frame of `nav`, level, by a share of what would put its reading on the estimate."""
        if share == 1:
            self.jumps, self._readings, self._afresh_s = self.jumps + 1, 1, self._stamp_s
        own, theirs = (geometry.to_rpy(each[3:7])[2] for each in (self.configuration, pose))
        turn = geometry.from_rpy(0.0, 0.0, share * self._turned * geometry.wrap(own - theirs))
        orientation = geometry.multiply(turn, self.nav_frame.orientation)
        wanted = pose[:3] + share * (self.configuration[:3] - pose[:3]) * (1, 1, self._sank)
        self.nav_frame = Placement(wanted - geometry.to_matrix(orientation) @ measured[:3], orientation)
        return self._smooth(measured)

    def _smooth(self, pose: Array) -> Array:
        return np.concatenate(self.nav_frame.then((pose[:3], pose[3:7]))) if self.jumps else pose

    def since(self, stamp_s: float, now_s: float) -> tuple[float, Array]:
        """A reading's age, and the velocity that the model has gained since."""
        age_s = min(max(now_s - stamp_s, 0.0), _LONGEST_AGE_S)
        return age_s, self._gained - self._gains.at(now_s - age_s - PERIOD_S / 2)

    def _correct(self, axes: slice, mass: Array, surprise: Array, bandwidth: float, since_s: float) -> None:
        """With gains that put both poles at `bandwidth`, at any rate of readings."""
        pole = math.exp(-bandwidth * since_s)
        self.velocity[axes] += (1 - pole * pole) * surprise
        believed = np.minimum(np.maximum(surprise, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
        self.disturbance += mass[:, axes] @ believed * ((1 - pole) ** 2 / since_s)
