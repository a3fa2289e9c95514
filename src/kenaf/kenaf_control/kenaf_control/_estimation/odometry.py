"""Three-dimensional gyro odometry: the IMU gives the attitude, and the tracks the distance along it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.estimation.encoders import Encoders, Repeats
from fieldbots_core.estimation.filter import ErrorStateFilter
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, JointState
from kenaf_control.model import FlipperRobot

_GRAVITY, _GRAVITY_SHARE = 9.81, 0.1
"""An acceleration that differs from gravity by more than this share is a jolt, and corrects no tilt."""
_LONGEST_GAP_S, _LEVELLING_S = 0.5, 0.19
"""Nothing is known of the turn across a longer gap than the first. The tilt is corrected at the second."""
_STILL_RADPS, _SETTLING_S = 0.02, 0.5
"""Once motors and gyro have been this still for so long, the gyro reads its bias."""
_TURN, _BIAS, _PLACE, _FLIPPERS = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 13)
_FIRST_DOUBTS = (0.1, 0.1, 0.001, *[0.002] * 3, *[0.01] * 3, *[0.0] * 4)
_WANDERING = np.array((*[0.01**2] * 3, *[1e-4**2] * 3, 0.0, 0.0, 0.0))
"""The variance that a second adds: jolts turn the robot faster than the gyro is read."""
_SLIPPING = np.array((*[0.0] * 6, 0.08, 0.08, 0.03)) ** 2
"""The variance for each square metre of the tracks' travel. Slip persists, so its error grows linearly."""
_RESTING_GYRO = np.full(3, 0.002**2)
_READS_BIAS = np.eye(3, 6, 3)
_LOWEST = math.radians(-135.0)
"""A flipper's angle is counted from here, so that a folded one unfolds over the top."""


class Joints:
    """The joints' readings, as the tracks' speed and as four flipper angles and torques.

    Attributes:
        turns: The whole turns, in rad, that an endless flipper's joint reads more than its angle.
    """

    def __init__(self, robot: FlipperRobot) -> None:
        self.speed_mps, self.still = 0.0, True
        self.angles, self.turns, self.efforts = robot.travel_angles, np.zeros(4), np.zeros(4)
        self._robot, sprockets = robot, robot.sprockets[: len(robot.track_joints)]
        sides = [sprocket.side for sprocket in sprockets]
        self._metres = np.array([each.radius / (2 * sides.count(each.side)) for each in sprockets])
        self._flippers = slice(len(sides), len(sides) + len(robot.flipper_joints))
        self._repeats = Repeats()
        self._encoders = Encoders(max(each.speed_radps for each in robot.sprockets), [None] * len(sides))

    def read(self, joints: JointState, stale: bool) -> float:
        """Returns how far the tracks have run, by their positions, which lose nothing with a lost message."""
        count, age_s = len(self._metres), self._repeats.age_s(joints)
        now = joints.position + joints.velocity * age_s if age_s else joints.position
        angles = self._robot.angles(now[self._flippers])
        self.turns = np.array([(angle - _LOWEST) // math.tau * math.tau for angle in angles.tolist()])
        self.angles = angles - self.turns
        self.efforts = self._robot.torques(joints.effort[self._flippers])
        self.speed_mps = 0.0 if stale else float(self._metres.dot(joints.velocity[:count]))
        self.still = max(map(abs, joints.velocity.tolist())) < _STILL_RADPS
        moved = count and self._encoders.read(now[:count], joints.stamp_s, joints.velocity[:count])
        return float(self._metres.dot(self._encoders.turns)) if moved else 0.0


@dataclass(eq=False)
class Posture:
    """The pose of the root link in `odom`, and the four flipper angles, at one time."""

    position: Array
    orientation: Array
    angles: Array

    @cached_property
    def rotation(self) -> Array:
        return geometry.to_matrix(self.orientation)


class GyroOdometry:
    """It starts at the origin, heading along x, tilted as gravity says.

    The filter carries the flippers' angles too, so that a scan is placed by the posture at its own stamp.
    """

    def __init__(self, height_m: float = 0.0, tilt_time_constant_s: float = 2.0) -> None:
        self._filter = ErrorStateFilter(np.eye(13)[8] * height_m, _FIRST_DOUBTS, attitude=0, memory_s=1.0)
        self.rotation, self.angular_velocity = np.eye(3), np.zeros(3)
        self._tilt_noise = np.full(3, _WANDERING[0] * tilt_time_constant_s**2 / _LEVELLING_S)
        self._slope, self._change = np.zeros((9, 9)), np.zeros(13)
        self._run_m = self._travel_m = self._still_s = self._speed_mps = self._levelled_s = 0.0
        self._sums, self._count = np.zeros(6), 0

    @property
    def position(self) -> Array:
        return self._filter.state[_PLACE]

    @property
    def orientation(self) -> Array:
        return self._filter.orientation

    @property
    def covariance(self) -> Array:
        """Of x, y, z, and of turns about the body's axes."""
        return self._filter.covariance.take((6, 7, 8, 0, 1, 2), 0).take((6, 7, 8, 0, 1, 2), 1)

    def at(self, stamp_s: float) -> Posture:
        state, orientation = self._filter.at(min(stamp_s, self._filter.time_s))
        return Posture(state[_PLACE], orientation, state[_FLIPPERS])

    def advance(self, distance_m: float) -> None:
        """Move along the body's x axis, with the next reading."""
        self._run_m += distance_m

    def turn(self, imu: Imu, mount: Array, joints: Joints) -> None:
        """Take one reading of an IMU whose rotation matrix is `mount`."""
        estimate, speed_mps, dt_s = self._filter, joints.speed_mps, imu.stamp_s - self._filter.time_s
        if -_LONGEST_GAP_S < dt_s <= 0:
            return
        gyro, force = mount.dot(imu.angular_velocity), mount.dot(imu.linear_acceleration)
        gained_mps, self._speed_mps = speed_mps - self._speed_mps, speed_mps
        if not 0 < dt_s <= _LONGEST_GAP_S:
            self._align(force, imu.stamp_s, joints.angles)
            return
        rate = self.angular_velocity = gyro - estimate.state[_BIAS]
        wx, wy, wz = rate.tolist()
        self._still_s = (
            self._still_s + dt_s if joints.still and math.hypot(wx, wy, wz) < _STILL_RADPS else 0.0
        )
        change, slope, run_m, self._run_m = self._change, self._slope, self._run_m, 0.0
        change[_TURN], change[_PLACE] = (
            rate * (dt_s * (self._still_s < _SETTLING_S)),
            self.rotation[:, 0] * run_m,
        )
        change[_FLIPPERS] = joints.angles - estimate.state[_FLIPPERS]
        x, y, z = wx * dt_s, wy * dt_s, wz * dt_s
        slope[:3, :6] = (0, z, -y, -dt_s, 0, 0), (-z, 0, x, 0, -dt_s, 0), (y, -x, 0, 0, 0, -dt_s)
        slope[_PLACE, 1:3] = self.rotation[:, :0:-1] * (-run_m, run_m)
        self._travel_m += abs(run_m)
        noise = _WANDERING * (dt_s * (self._still_s < _SETTLING_S)) + _SLIPPING * (
            2 * self._travel_m * abs(run_m)
        )
        estimate.predict(imu.stamp_s, change, slope, noise)
        self.rotation = geometry.to_matrix(estimate.orientation)
        # What is left without the acceleration of driving is gravity.
        force += (-gained_mps / dt_s, -wz * speed_mps, wy * speed_mps)
        if abs(math.hypot(*force.tolist()) - _GRAVITY) < _GRAVITY_SHARE * _GRAVITY:
            self._sums[:3] += force / _GRAVITY - self.rotation[2]
            self._sums[3:] += rate
            self._count += 1
        if self._count and imu.stamp_s - self._levelled_s > _LEVELLING_S:
            means = self._sums / self._count
            self._sums, self._count, self._levelled_s = np.zeros(6), 0, imu.stamp_s
            estimate.correct(means[:3], geometry.skew(self.rotation[2]), self._tilt_noise, gate=math.inf)
            if self._still_s > _SETTLING_S:
                estimate.correct(means[3:], _READS_BIAS, _RESTING_GYRO, gate=math.inf)
            self.rotation = geometry.to_matrix(estimate.orientation)

    def relocate(self, position: Array, yaw: float) -> None:
        turned = geometry.from_rpy(*geometry.to_rpy(self.orientation)[:2], yaw)
        self._filter.put(slice(2, 3), (0.0,), np.square(_FIRST_DOUBTS[2:3]), turned)
        self._filter.put(_PLACE, position, np.square(_FIRST_DOUBTS[_PLACE]))
        self.rotation, self._travel_m = geometry.to_matrix(turned), 0.0

    def _align(self, force: Array, stamp_s: float, angles: Array) -> None:
        x, y, z = force.tolist()
        tilt = math.atan2(y, z) if y or z else 0.0, math.atan2(-x, math.hypot(y, z))
        turned = geometry.from_rpy(*tilt, geometry.to_rpy(self.orientation)[2])
        self._filter.predict(stamp_s, np.zeros(3), np.zeros((3, 3)), np.zeros(3))
        self._filter.put(slice(2), (0.0, 0.0), np.square(_FIRST_DOUBTS[:2]), turned)
        self._filter.put(_FLIPPERS, angles)
        self.rotation, self._levelled_s = geometry.to_matrix(turned), stamp_s
