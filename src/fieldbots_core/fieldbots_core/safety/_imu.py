"""Makes an IMU's reading fit to use: in the right axes, with only the fields that matter held against it."""

import math

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Sensor
from fieldbots_core.safety.plausible import HARDEST_MPS2, bad_rotation

_STEEPEST_RAD = math.radians(80)
"""No ground robot drives at this tilt, and an IMU mounted on its side shows more."""
_SHOCK_S = 0.3
"""Acceleration is averaged for this long, so that a bump does not look like gravity."""
_LEAST_GRAVITY_MPS2 = 0.5
_RELOCATE_S = 1.0
_UPSIDE_DOWN = "it says that the robot is upside down or on its side; if not, mend its frame_id or its mount"


class ImuMount:
    def __init__(self, sensor: Sensor, frames: Frames | None) -> None:
        self._sensor, self._frames = sensor, frames
        self._needs_orientation = sensor.needs_orientation or "orientation" in sensor.uses
        self._frame, self._located_s = "", -math.inf
        self._turn: Array | None = None
        self._up = [0.0, 0.0, 1.0]
        self._gravity: list[float] = []
        self._gravity_s = 0.0
        self.remark = ""

    def adapt(self, imu: r.Imu, now_s: float) -> r.Imu:
        """The reading in the axes of the sensor's link (REP-145), with what is unused and unsound blanked."""
        if imu.frame != self._frame or not 0 <= now_s - self._located_s < _RELOCATE_S:
            self._locate(imu.frame, now_s)
        orientation = imu.orientation
        if orientation is not None and not self._needs_orientation and bad_rotation(orientation):
            orientation = None
        if orientation is not None and self._turn is not None:
            orientation = geometry.multiply(orientation, geometry.inverse(self._turn))
        return r.Imu(
            orientation,
            self._vector(imu.angular_velocity, "angular_velocity", self._sensor.limit),
            self._vector(imu.linear_acceleration, "linear_acceleration", HARDEST_MPS2),
            stamp_s=imu.stamp_s,
            frame=self._sensor.frame or imu.frame,
        )

    def overturned(self, imu: r.Imu, now_s: float) -> str:
        """For an adapted reading: a complaint if its gravity or its orientation points the wrong way."""
        if not self._sensor.upright:
            return ""
        # In plain floats, as NumPy's calls on three numbers would be much of a simulated step.
        felt = imu.linear_acceleration.tolist()
        share = min(max(now_s - self._gravity_s, 0.0) / _SHOCK_S, 1.0)
        gravity = [g + share * (a - g) for g, a in zip(self._gravity or felt, felt, strict=True)]
        self._gravity, self._gravity_s = gravity, now_s
        least, size, (x, y, z) = math.cos(_STEEPEST_RAD), math.hypot(*gravity), self._up
        if size > _LEAST_GRAVITY_MPS2 and gravity[0] * x + gravity[1] * y + gravity[2] * z < least * size:
            return _UPSIDE_DOWN
        if imu.orientation is None or not self._sensor.needs_orientation:
            return ""
        i, j, k, w = imu.orientation.tolist()
        height = 2 * (i * k - j * w) * x + 2 * (j * k + i * w) * y + (1 - 2 * (i * i + j * j)) * z
        return _UPSIDE_DOWN if height < least else ""

    def _vector(self, values: Array, name: str, limit: float) -> Array:
        if self._turn is not None:
            # A component that is NaN spoils only those that it is turned into.
            matrix = geometry.to_matrix(self._turn)
            with np.errstate(invalid="ignore"):
                values = np.where(np.abs(matrix) > 1e-3, matrix * values, 0.0).sum(axis=1)
        if name in self._sensor.uses or math.hypot(*values.tolist()) <= limit:
            return values
        used = [f"{name}.{axis}" in self._sensor.uses for axis in "xyz"]
        return np.where(used, values, 0.0)

    def _locate(self, frame: str, now_s: float) -> None:
        self._frame, self._located_s, self._turn, self.remark = frame, now_s, None, ""
        if self._frames is None:
            return
        urdf = self._frames.urdf
        link = self._sensor.frame if self._sensor.frame in urdf.links else urdf.root
        mount = urdf.pose(link)[1]
        self._up = geometry.to_matrix(mount)[2].tolist()
        if frame in ("", link):
            return
        actual = self._frames.pose(frame)
        if actual is not None:
            turn = geometry.multiply(geometry.inverse(mount), actual.orientation)
            self._turn = turn if np.abs(turn[:3]).max() > 1e-9 else None
        elif frame != self._sensor.frame:
            self.remark = f"neither the URDF nor TF knows its frame {frame[:40]!r}, which is taken as {link}"
