"""The odometry node: sensors in, `odom` out."""

import math

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.ports import Output, Ports
from omni_control import _topics as topics
from omni_control._estimation.counters import Counters
from omni_control._estimation.gyro import Gyro
from omni_control.base import Base
from omni_control.field import read_field
from omni_control.odometry import Odometer
from omni_control.params import OmniParams

_OLDEST_RANGE_S = 0.1
_LOST_AFTER = 50
"""Rejected ranges, net of accepted ones, at which the operator is told."""
_SLIP_SHOWN_S = 0.5


class OdometryNode(Controller[OmniParams]):
    def __init__(self, params: OmniParams) -> None:
        super().__init__(params)
        base = Base.read(params.robot_file)
        self._odometer = Odometer(params)
        self._counters = Counters(base, self._odometer.wheels)
        fused = params.controller == "fused"
        imu = (topics.IMU,) if fused and base.gyro and params.use_gyro else ()
        corrects = fused and base.ranges and params.use_ranges and read_field(params.field)
        self._ranges = topics.RANGES if corrects else ()
        self.ports = Ports(
            topics.PERIOD_S,
            (topics.joint_states(self._odometer.wheels), *imu, *self._ranges),
            outputs=(Output(topics.ODOM.topic, r.Odometry, topics.ODOM.description),),
        )
        self._gyro = Gyro()
        self._rejected = 0
        self._slipped_s = -math.inf

    def step(self, tick: Tick) -> r.Messages:
        for imu in tick.arrived("imu", r.Imu):
            self._gyro.add(imu.angular_velocity.item(2), imu.stamp_s)
        readings = tick.arrived("joint_states", r.JointState)
        if not readings:
            return {}  # An old pose must not pass for a new one.
        odometer, stamp_s = self._odometer, readings[-1].stamp_s
        turn, doubt = self._gyro.take(stamp_s) or (None, 0.0)
        if elapsed_s := self._counters.read(readings[-1].position, stamp_s):
            odometer.advance(self._counters.turns, elapsed_s, turn, doubt)
        for index, sensor in enumerate(self._ranges):
            for reading in tick.arrived(sensor.topic, r.Range):
                late_s = reading.stamp_s - stamp_s
                if reading.min_range < reading.range < reading.max_range and abs(late_s) < _OLDEST_RANGE_S:
                    agreed = odometer.correct(index, reading.range, late_s)
                    if agreed is False:
                        self._rejected = min(self._rejected + 1, 2 * _LOST_AFTER)
                    elif agreed and self._rejected:
                        self._rejected -= 1
        self._explain(tick.now_s)
        odom = odometer.odometry()
        odom.stamp_s = stamp_s
        return {"odom": odom}

    def _explain(self, now_s: float) -> None:
        if self._odometer.slip_mps:
            self._slipped_s = now_s
        if self._rejected >= _LOST_AFTER:
            self.notice = (
                "the ranges do not match the known walls: something is in the way, or the pose is wrong"
            )
        else:
            self.notice = "the drive wheels are slipping" if now_s - self._slipped_s < _SLIP_SHOWN_S else ""

    def values(self) -> dict[str, float]:
        odometer = self._odometer
        x, y, yaw = odometer.pose
        variance = odometer.covariance.diagonal().tolist()
        return {
            "estimate_x_m": x,
            "estimate_y_m": y,
            "estimate_yaw_deg": math.degrees(yaw),
            "position_sd_m": math.sqrt(max(variance[0] + variance[1], 0.0)),
            "yaw_sd_deg": math.degrees(math.sqrt(max(variance[2], 0.0))),
            "gyro_bias_degps": math.degrees(odometer.gyro_bias_radps),
            "slip_mps": odometer.slip_mps,
        }
