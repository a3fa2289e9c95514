"""The pose from any mix of drive wheels, measuring wheels, a gyro, and ranges to known walls."""

import math

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.records import Odometry
from omni_control._estimation import filter as _filter
from omni_control._topics import PERIOD_S
from omni_control.base import Base, Wheel, rank
from omni_control.field import read_field
from omni_control.params import OmniParams

# Standard deviations of a channel's two errors at the start, and of their wander after a second.
_DRIVE_ERRORS = (0.02, 0.005, 1e-3, 1e-5)
_MEASURING_ERRORS = (0.004, 0.03, 1e-5, 1e-5)
_GYRO_SCALE_SD, _GYRO_BIAS_WANDER_RADPS = 0.003, 1e-5
_SHARED_SLIP_SD = 0.04
"""Slip makes all drive wheels read long together, so four of them know distance no better than one."""
_UNSEEN_YAW_RAD = 0.02
"""The turn that is expected after a second of driving, when nothing measures it."""
_REST_S = 0.2
_FINEST_M = 2e-5


def _channel(wheel: Wheel, sd_m: float, errors: tuple[float, ...]) -> tuple[float, ...]:
    count_m = max(math.pi * wheel.diameter_m / (wheel.counts_per_turn or math.inf), _FINEST_M)
    return (*wheel.row, wheel.diameter_m / 2, sd_m**2, count_m**2 / 6, errors[2] ** 2, errors[3] ** 2)


class Odometer:
    """An extended Kalman filter that also learns each wheel's scale and offset, and the gyro's bias.

    Attributes:
        wheels: The wheels that it reads, drive wheels first.
        slip_mps: How fast the drive wheels are slipping, or 0 while they grip. They then count for little.
    """

    def __init__(self, params: OmniParams) -> None:
        base = Base.read(params.robot_file)
        drive, measuring = params.odometry_wheels(base)
        self.wheels = drive + measuring
        self.slip_mps = 0.0
        self._drive_count = len(drive)
        self._sees_yaw = rank(self.wheels) == 3
        self._channels = np.array(
            [_channel(wheel, params.drive_wheel_sd_m, _DRIVE_ERRORS) for wheel in drive]
            + [_channel(wheel, params.measuring_wheel_sd_m, _MEASURING_ERRORS) for wheel in measuring]
            + [(0, 0, 1, 1, 0, 0, 0, _GYRO_BIAS_WANDER_RADPS**2)]
        )
        self._walls = np.array(read_field(params.field), dtype=float).reshape(-1, 5)
        self._mounts = [np.array((m.x_m, m.y_m, math.radians(m.direction_deg))) for m in base.ranges]
        self._gyro_noise = math.radians(params.gyro_sd_degps) ** 2 * PERIOD_S
        self._range_noise = params.range_sd_m**2
        placing = (params.start_sd_m, params.start_sd_m, math.radians(params.start_yaw_sd_deg))
        spread = [
            *(placing if len(self._walls) else (0, 0, 0)),
            *(0, 0, 0),
            *_DRIVE_ERRORS[:2] * len(drive),
            *_MEASURING_ERRORS[:2] * len(measuring),
            *(_GYRO_SCALE_SD, math.radians(params.gyro_bias_sd_degps)),
        ]
        self._covariance = np.diag(np.square(spread))
        scales = slice(_filter.ERRORS, _filter.ERRORS + 2 * len(drive), 2)
        self._covariance[scales, scales] += _SHARED_SLIP_SD**2
        self._state = np.zeros(len(spread))
        self._state[:3] = params.start_x_m, params.start_y_m, math.radians(params.start_yaw_deg)
        self._dt_s, self._still_s, self._moving = PERIOD_S, 0.0, False
        self._compile()

    def _compile(self) -> None:
        state, covariance, turns = self._state.copy(), self._covariance.copy(), np.zeros(len(self.wheels))
        _filter.advance(state, covariance, self._channels, self._drive_count, turns, 0.0, PERIOD_S, 1.0, 1.0)
        _filter.correct(state, covariance, self._walls, np.zeros(3), 1.0, 1.0, 0.0)
        self.odometry()

    def advance(
        self, turns_rad: Array, dt_s: float, gyro_rad: float | None = None, doubt: float = 0.0
    ) -> None:
        """Move along one arc, given the turn of each wheel and of the gyro over `dt_s`.

        `doubt` is the variance that lost readings add to the gyro's turn.
        """
        turns = turns_rad.tolist()
        finite = math.isfinite(sum(turns) + (gyro_rad or 0) + dt_s + doubt)
        if not (finite and len(turns) == len(self.wheels) and dt_s > 0):
            raise InputError(f"odometry needs finite turns of {len(self.wheels)} wheels, and a time above 0")
        self._still_s = 0.0 if any(turns) else self._still_s + dt_s
        # A turn on the spot need not move two measuring wheels.
        self._moving = self._still_s <= _REST_S or not (self._sees_yaw or gyro_rad is None)
        if gyro_rad is not None:
            noise = self._gyro_noise * dt_s + doubt
        else:
            gyro_rad = self.gyro_bias_radps * dt_s
            noise = 1e6 if self._sees_yaw else 1e-14 if self._still_s else _UNSEEN_YAW_RAD**2 * dt_s
        # Counters that stay put for long show rest more finely than one count, which exposes the bias.
        coarseness = 1e-3 if self._still_s > _REST_S else 1.0
        self._dt_s = dt_s
        self.slip_mps = _filter.advance(
            self._state,
            self._covariance,
            self._channels,
            self._drive_count,
            turns_rad,
            gyro_rad,
            dt_s,
            noise,
            coarseness,
        )

    def correct(self, sensor: int, range_m: float, late_s: float = 0.0) -> bool | None:
        """Take a range from the front (0) or rear (1) sensor, read `late_s` after the wheels.

        Returns whether it agreed with the walls and was used, or None if no wall was clearly in the beam.
        """
        outcome = _filter.correct(
            self._state,
            self._covariance,
            self._walls,
            self._mounts[sensor],
            range_m,
            self._range_noise,
            late_s and late_s / max(self._dt_s, PERIOD_S / 4),
        )
        return None if outcome == _filter.UNUSED else outcome == _filter.ACCEPTED

    @property
    def pose(self) -> list[float]:
        """x and y in m, and yaw in rad, which is not wrapped."""
        return self._state[:3].tolist()

    @property
    def covariance(self) -> Array:
        """The pose's, 3 x 3."""
        return self._covariance[:3, :3].copy()

    @property
    def gyro_bias_radps(self) -> float:
        return self._state.item(-1)

    def odometry(self) -> Odometry:
        """The pose, and the twist over the last step, with their covariances."""
        rows = _filter.spatial(self._state, self._covariance, self._dt_s, self._moving)
        return Odometry(rows[0, :3], rows[1, :4], rows[2, :3], rows[2, 3:], rows[3:9], rows[9:], frame="odom")
