"""Resolved-rate control: keeps the joint reference, and turns wanted motion into short trajectories."""

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control import _estimation as estimation
from ets7_control import _steering as steering
from ets7_control._arm import Arm
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S
from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, JointState, Odometry, Trajectory

LOST = 0.09
"""Joints further than this from their reference are not following it. The gate allows 0.1."""
_LAGGING = 0.05


class Resolved(NamedTuple):
    """See `_steering.resolve`."""

    share: float
    shortfall: float
    error_m: float
    error_rad: float
    reaction_radps: float


class Servo:
    """Each step: `observe`, then set `wanted` directly or by `track` and `resolve`, then `command`.

    Attributes:
        reference, rate: Where the joints are told to be now, and how fast that moves.
        goal: The moving pose that `resolve` steers the hand along.
        seen: The results of `_estimation.observe`.
        pace: From 1 down to 0 as the joints fall too far behind the reference.
        elapsed_s: How long the last command ran at its full rate.
        size_m: The arm's length, which weighs turning against moving.
    """

    def __init__(self, arm: Arm, params: Ets7Params) -> None:
        flyer = self._flyer = arm.flyer
        self.arm = arm
        self.period_s, self.orbit_rate_radps = params.control_period_s, params.orbit_rate_radps
        self.gain = min(2.0, 0.3 / self.period_s)
        self.size_m = max(float(np.linalg.norm(flyer.jacobian(0 * arm.speed)[:3], axis=0).max()), 0.1)
        self._limits = np.array((arm.lower, arm.upper, arm.speed))
        self._motion = np.zeros((5, len(flyer.joints)))
        self.reference, self.rate, self.wanted, self.position, self.velocity = self._motion
        self.goal = np.concatenate((np.zeros(3), geometry.identity(), np.zeros(6)))
        self._jacobian = np.zeros((9, len(flyer.joints)))
        self._constants = np.array((*flyer.home_centre, flyer.mass, self.orbit_rate_radps))
        self._data, self._configuration = flyer._model.createData(), pin.neutral(flyer._model)
        self._times_s = self.period_s + np.array((0.0, steering.COAST_S, steering.COAST_S + steering.BRAKE_S))
        self._filter, self._reading = np.array((0, 0, 0, 1, 0, 0, 0, 0.0)), np.zeros(7)
        self.gyro = self._filter[4:7]
        self._imu_s = -math.inf
        self._checked, self._spare_m = self.reference.copy(), np.zeros(len(arm.clearance.margins))
        self._compile()

    def observe(self, joints: JointState, imu: Imu, dt_s: float) -> None:
        flyer, model, data = self._flyer, self._flyer._model, self._data
        self.position[:], self.velocity[:] = joints.position, joints.velocity
        if imu.stamp_s != self._imu_s:
            self._reading[:4], self._reading[4:] = imu.orientation, imu.angular_velocity
            since_s, self._imu_s = imu.stamp_s - self._imu_s, imu.stamp_s
            if not 0 < since_s < 1:
                since_s, self._filter[7] = 0.0, 0.0
            estimation.filter_attitude(self._filter, self._reading, since_s, self.orbit_rate_radps)
        self.elapsed_s = min(dt_s, self.period_s + steering.COAST_S)
        steering.advance(self._motion, self._limits, self.elapsed_s, self._configuration, flyer._columns)
        self.seen = estimation.observe(
            pin.computeCentroidalMap(model, data, self._configuration),
            data.J,
            data.com[0],
            pin.SE3ToXYZQUAT(pin.updateFramePlacement(model, data, flyer._frame)),
            flyer._columns,
            flyer._chain,
            self._constants,
            self._filter,
            self._motion,
            self._jacobian,
        )
        self.lag: float = self.seen.item(estimation.LAG)
        self.pace = 1.0 if self.lag < _LAGGING else max(0.0, 1 - (self.lag - _LAGGING) / 0.025)

    def restart(self, posture: Array) -> None:
        """Take `posture` as the reference, at rest."""
        np.clip(posture, self.arm.lower, self.arm.upper, out=self.reference)
        self.rate[:] = 0.0

    @property
    def attitude(self) -> Array:
        """The base's rotation in `odom`, once the joints have reached their reference."""
        return geometry.to_matrix(self.seen[estimation.LEAD_ATTITUDE : estimation.LEAD_ATTITUDE + 4])

    @property
    def trail(self) -> Array:
        """The shift and turn by which the hand is behind its reference, in `odom`."""
        return self._jacobian[:6] @ (self.reference - self.position)

    def odometry(self) -> Odometry:
        seen = self.seen
        return Odometry(
            seen[estimation.BASE : estimation.ATTITUDE],
            seen[estimation.ATTITUDE : estimation.BASE_VELOCITY],
            seen[estimation.BASE_VELOCITY : estimation.BASE_RATE],
            seen[estimation.BASE_RATE : estimation.HAND],
            child_frame=self._flyer.urdf.root,
            frame="odom",
        )

    def track(self, table: Array, clock_s: float, pace: float) -> None:
        """Follow 4 Hz rows of joints, or of joints and the hand's pose, which then sets `goal`."""
        ahead_s = clock_s + pace * self.period_s
        steering.track(
            table, clock_s / STEP_S, ahead_s / STEP_S, self.period_s, self.gain, self._motion, self.goal
        )

    def tuning(self, moving: float, turning: float, reacting: float, damping: float, gain: float) -> Array:
        """Weights for `resolve`, from pure numbers that suit an arm of any size."""
        unit = 1 / max(float(np.linalg.norm(self._flyer.reaction(0 * self.rate), 2)), 1e-9)
        weights = moving / self.size_m, turning, reacting * unit, damping * self.arm.speed.min(), gain
        return np.array(weights)

    def resolve(self, tuning: Array) -> Resolved:
        return Resolved(
            *steering.resolve(
                self._jacobian,
                self.seen,
                self.goal,
                tuning,
                self._motion,
                self._limits,
                self.arm.acceleration,
            )
        )

    def keep_clear(self, share: float) -> bool:
        """Want no motion if it would end within a `share` of the margin from the body, and nearer.

        The distances are looked at again only when the links could have used up what they had to spare.
        """
        clearance, acceleration = self.arm.clearance, self.arm.acceleration
        stopping_s = steering.doubtful_s(
            self._motion, self._checked, self._spare_m, clearance.levers, self.period_s, acceleration
        )
        if not stopping_s:
            return True
        gaps = clearance.gaps(np.array((self.reference, self.reference + self.wanted * stopping_s)))
        self._checked, self._spare_m = self.reference.copy(), gaps[0] - clearance.margins
        now, then = gaps - share * clearance.margins
        if ((then < 0) & (then < now - 1e-6)).any():
            self.wanted[:] = 0.0
            return False
        return True

    def command(self) -> Trajectory:
        positions, velocities = steering.command(
            self._motion, self._limits, self.arm.acceleration, self.period_s
        )
        return Trajectory(self._flyer.joints, self._times_s, positions, velocities)

    def _compile(self) -> None:
        still = np.zeros(len(self.rate))
        imu = Imu(geometry.identity(), np.zeros(3), np.zeros(3))
        self.observe(JointState(self._flyer.joints, still, still), imu, 0.0)
        self.track(np.array((still, still)), 0.0, 1.0)
        self.resolve(np.ones(5))
        self.keep_clear(1.0)
        self.command()
        self.restart(still)
        self._imu_s = -math.inf
