"""The IMU and the pose fix: the truth, as real sensors would spoil it."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, Odometry
from rover_control.topics import PERIOD_S
from rover_control.vehicle import Vehicle
from rover_sim._plant.engine import Truth
from rover_sim.params import RoverSimParams

_GYRO_NOISE_RADPS, _ACCELEROMETER_NOISE_MPS2, _NAV_SPEED_NOISE_MPS = 0.001, 0.01, 0.005
_BATCH = 256
_UNITS = np.eye(4)
_TIMES = np.array([[geometry.multiply(a, b) for b in _UNITS] for a in _UNITS])
"""The product of two quaternions is linear in each: (a b)_k = a_i b_j _TIMES[i, j, k]."""


class InertialUnit:
    def __init__(self, vehicle: Vehicle, params: RoverSimParams, random: np.random.Generator) -> None:
        self._frame = vehicle.imu_link
        self._errors = _imu_errors(vehicle.urdf.pose(vehicle.imu_link)[1], params, random)

    def read(self, truth: Truth) -> Imu:
        """Call it every period."""
        turn, rate, force = next(self._errors)
        return Imu(
            truth.orientation.dot(turn), truth.imu_rate + rate, truth.imu_force + force, frame=self._frame
        )


def _imu_errors(
    mount: Array, params: RoverSimParams, random: np.random.Generator
) -> Iterator[tuple[Array, Array, Array]]:
    """For each period: the matrix that takes the root link's quaternion to the one read, and the errors of
    the gyro and of the accelerometer. They are drawn in batches, which costs a tenth as much.
    """
    bias = random.normal(0.0, math.radians(params.gyro_bias_degps), 3)
    mounted, periods = mount @ _TIMES, np.arange(1.0, _BATCH + 1)
    while True:
        scatter = _small_turns(math.radians(params.attitude_noise_deg), random)
        half_yaw = bias[2] * periods * PERIOD_S / 2
        drift = np.outer(np.sin(half_yaw), _UNITS[2]) + np.outer(np.cos(half_yaw), _UNITS[3])
        errors = (scatter[:, None] @ np.tensordot(drift, _TIMES, 1))[:, 0]
        yield from zip(
            mounted @ np.tensordot(errors, _TIMES, 1),
            random.normal(bias, _GYRO_NOISE_RADPS, (_BATCH, 3)),
            random.normal(0.0, _ACCELEROMETER_NOISE_MPS2, (_BATCH, 3)),
            strict=True,
        )
        periods = periods + _BATCH


def _fix_errors(
    noise_m: float, attitude: float, speed_mps: float, random: np.random.Generator
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For each fix: its scatter, a unit step of its drift, its turn's matrix, and its speed's error."""
    while True:
        scatter, walk, speed = random.standard_normal((3, _BATCH, 3))
        turns = np.tensordot(_small_turns(attitude, random), _TIMES, 1)
        yield from zip(noise_m * scatter, walk, turns, speed_mps * speed, strict=True)


def _small_turns(sigma: float, random: np.random.Generator) -> Array:
    """A batch of random quaternions near the identity."""
    halves = random.normal(0.0, sigma / 2, (_BATCH, 3))
    turns = np.column_stack((halves, np.ones(_BATCH)))
    return turns / np.linalg.norm(turns, axis=1, keepdims=True)


class PoseFix:
    """Visual odometry: late, scattered, and drifting with the square root of the distance driven.

    Its covariance states the scatter and the drift so far.
    """

    def __init__(self, params: RoverSimParams, frame: str, random: np.random.Generator) -> None:
        self._params, self._frame = params, frame
        self._past: deque[Odometry] = deque(maxlen=1 + round(params.nav_delay_s / PERIOD_S))
        self._drift, self._place = np.zeros(3), [math.nan] * 3
        attitude = 3 * math.radians(params.attitude_noise_deg)
        speed = _NAV_SPEED_NOISE_MPS if params.nav_noise_m else 0.0
        self._errors = _fix_errors(params.nav_noise_m, attitude, speed, random)
        self._covariance = np.diag(np.repeat((params.nav_noise_m**2, attitude**2), 3))
        self._covariance_per_m = np.diag(np.repeat((params.nav_drift_m**2, 0.0), 3))

    def see(self, truth: Odometry) -> None:
        """Call it every period."""
        self._past.append(truth)

    def read(self) -> Odometry:
        truth = self._past[0]
        scatter, walk, turn, speed = next(self._errors)
        place = truth.position.tolist()
        moved_m, self._place = math.dist(place, self._place), place
        if moved_m > 0:
            self._drift += self._params.nav_drift_m * math.sqrt(moved_m) * walk
            self._covariance = self._covariance + moved_m * self._covariance_per_m
        return Odometry(
            truth.position + self._drift + scatter,
            truth.orientation.dot(turn),
            truth.linear + speed,
            truth.angular,
            self._covariance,
            child_frame=truth.child_frame,
            frame=self._frame,
            stamp_s=truth.stamp_s,
        )
