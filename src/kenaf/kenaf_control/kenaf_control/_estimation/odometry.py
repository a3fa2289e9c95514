"""Three-dimensional gyro odometry: the IMU gives the attitude, and the tracks the distance along it."""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from operator import mul

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, JointState
from kenaf_control.model import FlipperRobot

_GRAVITY = 9.81
_LONGEST_GAP_S = 0.5
_RESTING_RADPS = 0.02
"""With the motors still, a gyro reading below this is taken for bias."""
_SETTLING_S, _BIAS_TIME_S = 0.5, 3.0
"""After the first time at rest, the bias is learnt with the second as its time constant."""
_GRAVITY_SHARE = 0.1
"""An acceleration that differs from gravity by more than this share is a jolt, and corrects no tilt."""
_MOVING_HASTE = 5
"""The first alignment ends this many times sooner in motion, where the accelerometer is less sound."""
_TOO_FAST, _STAMP_JITTER_S = 1.5, 0.02
"""Encoders that outrun the tracks by this factor have wrapped round, or their driver has restarted."""
_POSTURES_KEPT = 128
_STILL_RADPS = 0.02
_LONGEST_REPEAT_S = 0.1


class Encoders:
    """The joints' readings, as the tracks' speed and as four flipper angles and torques.

    A driver that reads slowly repeats its last reading, which is then carried on at its speeds.
    """

    def __init__(self, robot: FlipperRobot) -> None:
        self.speed_mps, self.still = 0.0, True
        self.angles, self.efforts = robot.travel_angles, np.zeros(4)
        self._robot, self._count = robot, len(robot.sprockets)
        sides = [sprocket.side for sprocket in robot.sprockets]
        self._metres = [each.radius / (2 * sides.count(each.side)) for each in robot.sprockets]
        self._fastest_mps = max(abs(each.radius) * each.speed_radps for each in robot.sprockets)
        self._read: tuple[list[float], float] = ([], 0.0)
        self._last: tuple[float, float] | None = None

    def read(self, joints: JointState, stale: bool) -> float:
        """Returns how far the tracks have run, by their positions, which lose nothing with a lost message."""
        count, positions, speeds = self._count, joints.position.tolist(), joints.velocity.tolist()
        if positions != self._read[0]:
            self._read = (positions, joints.stamp_s)
        repeated_s = min(joints.stamp_s - self._read[1], _LONGEST_REPEAT_S)
        now = joints.position + joints.velocity * repeated_s if repeated_s else joints.position
        self.angles = self._robot.angles(now[count:])
        self.efforts = self._robot.at_corners(joints.effort[count:])
        self.speed_mps = 0.0 if stale else sum(map(mul, self._metres, speeds))
        self.still = max(map(abs, speeds)) < _STILL_RADPS
        total_m = sum(map(mul, self._metres, now.tolist()))
        (before_m, before_s), self._last = self._last or (total_m, joints.stamp_s), (total_m, joints.stamp_s)
        elapsed_s = joints.stamp_s - before_s
        if abs(elapsed_s) > 2 * _LONGEST_GAP_S:
            return 0.0
        if abs(total_m - before_m) > _TOO_FAST * self._fastest_mps * (abs(elapsed_s) + _STAMP_JITTER_S):
            return self.speed_mps * max(elapsed_s, 0.0)
        return total_m - before_m


def in_body(imu: Imu, mount: Array) -> Imu:
    """The reading in the root link's axes. `mount` is the IMU's rotation matrix."""
    return Imu(None, mount.dot(imu.angular_velocity), mount.dot(imu.linear_acceleration), stamp_s=imu.stamp_s)


class GyroOdometry:
    """A complementary filter. It starts at the origin, heading along x, tilted as gravity says."""

    def __init__(self, height_m: float = 0.0, tilt_time_constant_s: float = 2.0) -> None:
        self.position = np.array((0.0, 0.0, height_m))
        self.orientation = geometry.identity()
        self.rotation = np.eye(3)
        self.angular_velocity = np.zeros(3)
        self._time_constant_s = tilt_time_constant_s
        self._bias = np.zeros(3)
        self._imu_s: float | None = None
        self._aligned_s = self._still_s = self._speed_mps = 0.0

    def turn(self, imu: Imu, speed_mps: float, motors_still: bool) -> None:
        """Integrate one IMU reading, given in the body's axes. `speed_mps` is the tracks' mean speed."""
        ax, ay, az = imu.linear_acceleration.tolist()
        dt_s = math.inf if self._imu_s is None else imu.stamp_s - self._imu_s
        if -_LONGEST_GAP_S < dt_s <= 0:
            return
        gained_mps = speed_mps - self._speed_mps
        self._imu_s, self._speed_mps = imu.stamp_s, speed_mps
        if not 0 < dt_s <= _LONGEST_GAP_S:
            # Nothing is known of the turn across a gap, so the tilt starts afresh.
            yaw = geometry.to_rpy(self.orientation)[2]
            roll = math.atan2(ay, az) if ay or az else 0.0
            self._orient(geometry.from_rpy(roll, math.atan2(-ax, math.hypot(ay, az)), yaw))
            self._aligned_s = 0.0
            return
        rate = self.angular_velocity = imu.angular_velocity - self._bias
        wx, wy, wz = rate.tolist()
        self._still_s = (
            self._still_s + dt_s if motors_still and math.hypot(wx, wy, wz) < _RESTING_RADPS else 0.0
        )
        if self._still_s > _SETTLING_S:
            self._bias = self._bias + rate * (dt_s / _BIAS_TIME_S)
            wx = wy = wz = 0.0
        # What is left without the acceleration of driving is gravity.
        ax, ay, az = ax - gained_mps / dt_s, ay - wz * speed_mps, az + wy * speed_mps
        force = math.hypot(ax, ay, az)
        if abs(force - _GRAVITY) < _GRAVITY_SHARE * _GRAVITY:
            # At first the filter is a plain mean, so that one jolted reading is soon forgotten.
            self._aligned_s += dt_s if motors_still else _MOVING_HASTE * dt_s
            gain = 1 / (force * max(min(self._time_constant_s, self._aligned_s), dt_s))
            ux, uy, uz = self.rotation[2].tolist()
            wx += gain * (ay * uz - az * uy)
            wy += gain * (az * ux - ax * uz)
            wz += gain * (ax * uy - ay * ux)
        step = geometry.from_rotvec(np.array((wx * dt_s, wy * dt_s, wz * dt_s)))
        self._orient(geometry.multiply(self.orientation, step))

    def advance(self, distance_m: float) -> None:
        """Move along the body's x axis."""
        self.position = self.position + self.rotation[:, 0] * distance_m

    def relocate(self, position: Array, yaw: float) -> None:
        self.position = position.copy()
        self._orient(geometry.from_rpy(*geometry.to_rpy(self.orientation)[:2], yaw))

    def _orient(self, orientation: Array) -> None:
        self.orientation = orientation / math.hypot(*orientation.tolist())
        self.rotation = geometry.to_matrix(self.orientation)


@dataclass(eq=False)
class Posture:
    """The pose of the root link in `odom`, and the four flipper angles, at one time."""

    stamp_s: float
    position: Array
    orientation: Array
    angles: Array

    @cached_property
    def rotation(self) -> Array:
        return geometry.to_matrix(self.orientation)


class PostureHistory:
    """The last few seconds, so that a scan is placed by the posture at its own stamp."""

    def __init__(self) -> None:
        self._postures: deque[Posture] = deque(maxlen=_POSTURES_KEPT)

    def add(self, posture: Posture) -> None:
        while self._postures and self._postures[-1].stamp_s >= posture.stamp_s:
            self._postures.pop()
        self._postures.append(posture)

    def at(self, stamp_s: float) -> Posture:
        """Interpolated; beyond either end of the history, that end."""
        after = self._postures[-1]
        for before in reversed(self._postures):
            if before.stamp_s <= stamp_s + 1e-6:
                break
            after = before
        if before is after or stamp_s - before.stamp_s < 1e-6:
            return before
        share = (stamp_s - before.stamp_s) / (after.stamp_s - before.stamp_s)
        turn = geometry.to_rotvec(geometry.multiply(geometry.inverse(before.orientation), after.orientation))
        return Posture(
            stamp_s,
            before.position + share * (after.position - before.position),
            geometry.multiply(before.orientation, geometry.from_rotvec(share * turn)),
            before.angles + share * (after.angles - before.angles),
        )
