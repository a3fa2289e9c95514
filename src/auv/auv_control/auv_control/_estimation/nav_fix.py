"""Gives the filter the readings of `nav`. When they jump, its frame has moved, and not the vehicle."""

import math

import numpy as np

from auv_control._estimation.estimator import Estimator
from auv_control._estimation.motion import NAV_OFFSET
from fieldbots_core import geometry
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.geometry import Array
from fieldbots_core.records import Odometry

_LEAST_JUMP_M = 0.03
_LEAST_JUMP_RAD = 0.06
_JUMP_SCATTERS = 6.0
_UNFORESEEN_MPS3 = 0.1
_UNFORESEEN_RAD_S3 = 3.0
"""How far the vehicle may stray between two readings from what their velocities say, by the time cubed."""
_STAMP_S = 0.02
_FASTEST_DRIFT_MPS = 1.5
_FIRST_SCATTER_M = 0.007
_LEAST_SCATTER_M = 0.001
_SCATTER_READINGS = 30
_ATTITUDE_RAD = 0.005
_LEAST_TWIST_SD = 0.004


def _unexplained_step(last: Odometry, nav: Odometry) -> Array:
    """How far the position has moved between two readings, beyond what their velocities say."""
    velocity = geometry.to_matrix(nav.orientation) @ (nav.linear + last.linear) / 2
    return nav.position - last.position - (nav.stamp_s - last.stamp_s) * velocity


class NavFix:
    """Attributes:
    latest: The newest reading, or None.
    scatter_m: The noise of its positions on each axis, by how they differ from what its velocities say.
    jumps: How many it has made.
    turn: The rotation about z from its frame to the filter's.
    """

    def __init__(self, estimator: Estimator, first: Odometry | None) -> None:
        """`first` is the reading from which the filter started, if it started with a fix."""
        self._estimator, size = estimator, estimator.size
        self._offset = slice(3 * size + NAV_OFFSET, 3 * size + NAV_OFFSET + 3)
        rows = np.eye(len(estimator.filter.state))
        self._slope = np.vstack((rows[:6], rows[size : size + 6]))
        self._slope[:3, self._offset] = np.eye(3)
        self.latest = first
        self.scatter_m = _FIRST_SCATTER_M
        self.jumps = 0
        self.turn = 0.0
        self._shift = np.zeros(3)
        self._readings = 2
        if first is not None:
            self._correct(np.concatenate((np.zeros(6), first.linear, first.angular)), first, math.inf)

    @property
    def frame(self) -> Placement:
        """Where the frame of `nav` is in the filter's."""
        offset = self._estimator.filter.state[self._offset]
        return Placement(self._shift - offset, geometry.from_rpy(0.0, 0.0, self.turn))

    def in_nav(self, position: Array, orientation: Array) -> tuple[Array, Array]:
        """A pose in the filter's frame, as `nav` would give it."""
        if self.turn:
            return self.frame.inverse().then((position, orientation))
        return position + self._estimator.filter.state[self._offset] - self._shift, orientation

    def take(self, nav: Odometry, after_outage: bool) -> None:
        own, last, self.latest = self._estimator.filter, self.latest, nav
        then = own.at(nav.stamp_s)
        since_s = math.inf if last is None else abs(nav.stamp_s - last.stamp_s)
        missed = self._innovation(nav, *then)
        widen = np.zeros(len(own.state))
        far_m = max(_LEAST_JUMP_M, _JUMP_SCATTERS * self.scatter_m)
        far_m += 2 * _STAMP_S * math.hypot(*nav.linear.tolist())
        far_m += math.hypot(*missed[6:9].tolist()) * min(since_s, 1.0)
        far_m += _FASTEST_DRIFT_MPS * since_s if after_outage else _UNFORESEEN_MPS3 * since_s**3
        far_rad = _LEAST_JUMP_RAD + _UNFORESEEN_RAD_S3 * since_s**3 + 0.1 * abs(nav.angular[2])
        if turned := last is None or abs(missed[5]) > far_rad:
            apart = geometry.to_rpy(nav.orientation)[2] - geometry.to_rpy(then.orientation)[2]
            self.turn -= geometry.wrap(apart + self.turn)
            missed = self._innovation(nav, *then)
        # A surprised filter is no proof, as a sudden force surprises it too: the readings must show the step.
        step = missed[:3] if last is None or after_outage else _unexplained_step(last, nav)
        # A fix seldom moves the depth, and each axis that jumps takes in some noise.
        level = turned or min(math.hypot(*missed[:2]), 2 * math.hypot(*step[:2])) > far_m
        jumped = np.array((level, level, last is None or min(abs(missed[2]), 2 * abs(step[2])) > far_m))
        if jumped.any():
            self._shift = self._shift - jumped * missed[:3]
            self.jumps = self.jumps + 1
            missed[:3] *= ~jumped
            widen[self._offset] = jumped
        elif last is not None and not after_outage:
            self._gauge(step)
        if after_outage:
            widen[:3] = 1e4 * ~jumped
            widen += self._estimator.doubt_after_outage
        if widen.any():
            own.widen(widen, nav.stamp_s)
        self._correct(missed, nav, nav.stamp_s)

    def _innovation(self, nav: Odometry, state: Array, orientation: Array) -> Array:
        position, read = nav.position, nav.orientation
        if self.turn:
            position, read = Placement(np.zeros(3), geometry.from_rpy(0.0, 0.0, self.turn)).then(
                (position, read)
            )
        turn = geometry.to_rotvec(geometry.multiply(geometry.inverse(orientation), read))
        return np.concatenate((position + self._shift, turn, nav.linear, nav.angular)) - self._slope @ state

    def _gauge(self, step: Array) -> None:
        """The covariance that `nav` states includes its drift, so it says little about its noise."""
        variance = float(step @ step) / 6
        self._readings = min(self._readings + 1, _SCATTER_READINGS)
        variance = self.scatter_m**2 + (variance - self.scatter_m**2) / self._readings
        self.scatter_m = max(math.sqrt(variance), _LEAST_SCATTER_M)

    def _correct(self, missed: Array, nav: Odometry, stamp_s: float) -> None:
        speed, rate = math.hypot(*nav.linear.tolist()), math.hypot(*nav.angular.tolist())
        pose_sd = self.scatter_m + _STAMP_S * speed / 2, _ATTITUDE_RAD + _STAMP_S * rate
        variances = (
            np.repeat((*pose_sd, _LEAST_TWIST_SD + 0.02 * speed, _LEAST_TWIST_SD + 0.1 * rate), 3) ** 2
        )
        if nav.twist_covariance is not None:
            np.maximum(variances[6:], nav.twist_covariance.diagonal(), out=variances[6:])
        self._estimator.take(missed, self._slope, variances, stamp_s, 6)
