"""Checks an IMU's accelerometer, gyro and orientation against gravity and against each other."""

import math

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Sensor

_G_MPS2 = 9.80665
_IN_G = (0.7, 1.4)
"""A mean acceleration in this range is in g. The Moon's gravity, in m/s^2, lies just above it."""
_ON_EARTH_MPS2 = (0.5 * _G_MPS2, 2 * _G_MPS2)
_LEAST_GRAVITY_MPS2 = 0.5
_STEEPEST_RAD = math.radians(80)
"""No ground robot drives at this tilt, and an IMU mounted on its side shows more."""
_SHOCK_S = 0.3
"""Acceleration is averaged for this long, so that a bump does not look like gravity."""
_STEADY_S = 2.0
"""And for this long, so that speeding up does not look like a slope."""
_REVIEW_S = 0.2
_OFF_VERTICAL_RAD, _NEVER_SET_RAD = math.radians(15), math.radians(3)
"""How far an orientation may be from the accelerometer's, and how far one that is exactly the identity."""
_TURN_RAD = math.radians(10)
"""The gyro and the orientation are compared each time that either has turned this far."""
_TURN_S = 3.0
"""Or after this long, in which a gyro's bias does not come to such a turn."""
_UPSIDE_DOWN = "it says that the robot is upside down or on its side; if not, mend its frame_id or its mount"
_FILTER = "if the driver estimates none, run a filter such as imu_filter_madgwick"


class ImuPhysics:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._felt_mps2, self._felt_s, self._count = 0.0, 0.0, 0
        self._gravity: list[float] = []
        self._vertical = np.zeros(3)
        self._heard_s = self._reviewed_s = self._first_s = -math.inf
        self._turn = [0.0] * 3
        self._turn_from: tuple[float, Array] | None = None
        self._complaint = self._turn_complaint = ""

    def to_si(self, imu: r.Imu, now_s: float) -> None:
        """Some drivers, such as Livox's, give the acceleration in g."""
        size = math.hypot(*imu.linear_acceleration.tolist())
        if size < math.inf:
            self._count += 1
            share = max(1 / self._count, min((now_s - self._felt_s) / _STEADY_S, 0.1))
            self._felt_mps2 += share * (min(size, 4 * _G_MPS2) - self._felt_mps2)
            self._felt_s = now_s
        if _IN_G[0] < self._felt_mps2 < _IN_G[1]:
            imu.linear_acceleration = imu.linear_acceleration * _G_MPS2

    def contradiction(self, imu: r.Imu, up: list[float], now_s: float) -> str:
        """For a sound reading in the sensor's axes, where the robot's z is `up`: a complaint, or nothing."""
        sensor = self._sensor
        if now_s - self._heard_s > _REVIEW_S and self._turn_from is not None:
            self._turn_from = None  # What the gyro felt in between is unknown.
        dt_s, self._heard_s = min(max(now_s - self._heard_s, 0.0), _REVIEW_S), now_s
        # In plain floats, as NumPy's calls on three numbers would be much of a simulated step.
        if sensor.upright:
            felt, share = imu.linear_acceleration.tolist(), dt_s / _SHOCK_S
            self._gravity = [g + share * (a - g) for g, a in zip(self._gravity or felt, felt, strict=True)]
        if sensor.needs_orientation:
            self._turn = [
                t + w * dt_s for t, w in zip(self._turn, imu.angular_velocity.tolist(), strict=True)
            ]
        # A complaint is reviewed with each reading, so that it ends as soon as its cause does.
        if self._complaint or not 0 <= now_s - self._reviewed_s < _REVIEW_S:
            if self._first_s == -math.inf:
                self._first_s = now_s
            self._complaint = self._overturned(imu, up) or self._weightless(now_s) or self._misled(imu, now_s)
            self._reviewed_s = now_s
        return self._complaint

    def _overturned(self, imu: r.Imu, up: list[float]) -> str:
        if not self._sensor.upright:
            return ""
        least, size = math.cos(_STEEPEST_RAD), math.hypot(*self._gravity)
        if size > _LEAST_GRAVITY_MPS2 and np.dot(self._gravity, up) < least * size:
            return _UPSIDE_DOWN
        if imu.orientation is None or not self._sensor.needs_orientation:
            return ""
        return _UPSIDE_DOWN if geometry.to_matrix(imu.orientation)[2] @ up < least else ""

    def _weightless(self, now_s: float) -> str:
        """For a robot that finds its tilt from the accelerometer."""
        felt, sensor = self._felt_mps2, self._sensor
        if not sensor.upright or "linear_acceleration" not in sensor.uses or now_s - self._first_s < _SHOCK_S:
            return ""
        if _IN_G[0] < felt < _IN_G[1] or _ON_EARTH_MPS2[0] < felt < _ON_EARTH_MPS2[1]:
            return ""
        return "its acceleration is not that of gravity; it should be in m/s^2, with gravity left in"

    def _misled(self, imu: r.Imu, now_s: float) -> str:
        """For a robot that takes its attitude from the orientation."""
        if imu.orientation is None or not self._sensor.needs_orientation:
            return ""
        if self._sensor.upright:
            share = min((now_s - self._reviewed_s) / _STEADY_S, 1.0)
            self._vertical += share * (geometry.to_matrix(imu.orientation) @ self._gravity - self._vertical)
            x, y, z = self._vertical.tolist()
            allowed = _OFF_VERTICAL_RAD if imu.orientation[:3].any() else _NEVER_SET_RAD
            if math.hypot(x, y, z) > _LEAST_GRAVITY_MPS2 and math.atan2(math.hypot(x, y), z) > allowed:
                return f"its orientation does not have the tilt that its accelerometer feels; {_FILTER}"
        began_s, before = self._turn_from or (-math.inf, imu.orientation)
        turned = geometry.to_rotvec(geometry.multiply(geometry.inverse(before), imu.orientation))
        most = max(math.hypot(*turned), math.hypot(*self._turn))
        never_set = self._turn_from is not None and not (imu.orientation[:3].any() or before[:3].any())
        if most > _TURN_RAD or (now_s - began_s > _TURN_S and not never_set):
            wrong = (
                self._turn_from is not None and most > _TURN_RAD and math.dist(turned, self._turn) > most / 2
            )
            self._turn_complaint = (
                f"its gyro, in rad/s, does not turn as its orientation does; {_FILTER}" * wrong
            )
            self._turn, self._turn_from = [0.0] * 3, (now_s, imu.orientation)
        return self._turn_complaint
