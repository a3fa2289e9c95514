"""Three-dimensional gyro odometry: the IMU gives the attitude, and the tracks the distance along it."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu

_GRAVITY = 9.81
_LONGEST_GAP_S = 0.5
_RESTING_RADPS = 0.02
"""With the motors still, a gyro reading below this is taken for bias."""
_BIAS_TIME_S = 3.0


class GyroOdometry:
    """A complementary filter. It starts at the origin, heading along x, tilted as gravity says.

    Attributes:
    """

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
        if self._still_s > 0.5:
            self._bias = self._bias + rate * (dt_s / _BIAS_TIME_S)
            wx = wy = wz = 0.0
        # What is left without the acceleration of driving is gravity.
        ax, ay, az = ax - gained_mps / dt_s, ay - wz * speed_mps, az + wy * speed_mps
        force = math.hypot(ax, ay, az)
        if abs(force - _GRAVITY) < 0.1 * _GRAVITY:
            # At first the filter is a plain mean, so that one jolted reading is soon forgotten.
            self._aligned_s += dt_s if motors_still else 5 * dt_s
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

    def _orient(self, orientation: Array) -> None:
        self.orientation = orientation / math.hypot(*orientation.tolist())
        self.rotation = geometry.to_matrix(self.orientation)


@dataclass(slots=True, eq=False)
class Posture:
    """The pose of `base_link` in `odom`, and the flipper angles, at one time."""

    stamp_s: float
    position: Array
    orientation: Array
    angles: Array


class PostureHistory:
    """The last few seconds, so that a scan is placed by the posture at its own stamp."""

    def __init__(self) -> None:
        self._postures: deque[Posture] = deque(maxlen=128)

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
