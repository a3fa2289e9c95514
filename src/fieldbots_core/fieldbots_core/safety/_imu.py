"""Makes an IMU's reading fit to use: in the right axes, with only the fields that matter held against it."""

import math

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Sensor
from fieldbots_core.safety.plausible import HARDEST_MPS2, bad_rotation

_RELOCATE_S = 1.0


class ImuMount:
    """`up` is the robot's z axis, in the axes of the readings."""

    def __init__(self, sensor: Sensor, frames: Frames | None) -> None:
        self._sensor, self._frames = sensor, frames
        self._needs_orientation = sensor.needs_orientation or "orientation" in sensor.uses
        self._frame, self._located_s = "", -math.inf
        self._turn: Array | None = None
        self.up = [0.0, 0.0, 1.0]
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
        self.up = geometry.to_matrix(mount)[2].tolist()
        if frame in ("", link):
            return
        actual = self._frames.pose(frame)
        if actual is not None:
            turn = geometry.multiply(geometry.inverse(mount), actual.orientation)
            self._turn = turn if np.abs(turn[:3]).max() > 1e-9 else None
        elif frame != self._sensor.frame:
            self.remark = f"neither the URDF nor TF knows its frame {frame[:40]!r}, which is taken as {link}"
