"""The IMU and the pose fix: the truth, as real sensors would spoil it."""

import math
from collections import deque

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, Odometry
from rover_control.topics import PERIOD_S
from rover_control.vehicle import Vehicle
from rover_sim.params import RoverSimParams

_GYRO_NOISE_RADPS, _ACCELEROMETER_NOISE_MPS2, _NAV_SPEED_NOISE_MPS = 0.001, 0.01, 0.005


class InertialUnit:
    def __init__(
        self, vehicle: Vehicle, gravity: float, params: RoverSimParams, random: np.random.Generator
    ) -> None:
        self._frame, self._random = vehicle.imu_link, random
        place, self._turn = vehicle.urdf.pose(vehicle.imu_link)
        self._lever, self._axes = geometry.skew(place), geometry.to_matrix(self._turn)
        gyro_bias = random.normal(0.0, math.radians(params.gyro_bias_degps), 3)
        self._yaw_drift = float(gyro_bias[2])
        self._means = np.array((np.zeros(3), gyro_bias, np.zeros(3)))
        attitude = math.radians(params.attitude_noise_deg)
        self._sigmas = np.array((attitude, _GYRO_NOISE_RADPS, _ACCELEROMETER_NOISE_MPS2))[:, None]
        self._noise: list[Array] = []
        self._fall = np.array((0.0, 0.0, gravity * PERIOD_S))
        self._falling = -self._fall

    def read(self, truth: Odometry, axes: Array) -> Imu:
        """Call it every period. `axes` is the root link's rotation matrix."""
        if not self._noise:
            self._noise = list(self._random.normal(self._means, self._sigmas, (256, 3, 3)))
        noise = self._noise.pop()
        velocity = axes.dot(truth.linear + truth.angular.dot(self._lever))
        # An accelerometer feels the departure from free fall.
        felt = (velocity - self._falling).dot(axes).dot(self._axes) / PERIOD_S
        self._falling = velocity - self._fall
        roll, pitch, yaw = noise[0].tolist()
        error = geometry.from_rpy(roll, pitch, yaw + self._yaw_drift * truth.stamp_s)
        return Imu(
            geometry.multiply(error, geometry.multiply(truth.orientation, self._turn)),
            truth.angular.dot(self._axes) + noise[1],
            felt + noise[2],
            frame=self._frame,
        )


class PoseFix:
    """Visual odometry: late, scattered, and drifting with the square root of the distance driven."""

    def __init__(self, params: RoverSimParams, random: np.random.Generator) -> None:
        self._params, self._random = params, random
        self._past: deque[Odometry] = deque(maxlen=1 + round(params.nav_delay_s / PERIOD_S))
        self._drift = np.zeros(3)
        self._place: list[float] = []

    def see(self, truth: Odometry) -> None:
        """Call it every period."""
        self._past.append(truth)

    def read(self) -> Odometry:
        params, truth = self._params, self._past[0]
        scatter, walk, tilt, speed = self._random.standard_normal((4, 3))
        place = truth.position.tolist()
        self._drift += params.nav_drift_m * math.sqrt(math.dist(place, self._place or place)) * walk
        self._place = place
        error = geometry.from_rotvec(3 * math.radians(params.attitude_noise_deg) * tilt)
        return Odometry(
            truth.position + self._drift + params.nav_noise_m * scatter,
            geometry.multiply(error, truth.orientation),
            truth.linear + (_NAV_SPEED_NOISE_MPS if params.nav_noise_m else 0.0) * speed,
            truth.angular,
            child_frame=truth.child_frame,
            frame="odom",
            stamp_s=truth.stamp_s,
        )
