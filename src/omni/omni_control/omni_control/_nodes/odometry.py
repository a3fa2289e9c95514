"""The odometry node: sensors in, `odom` out."""

import math
from dataclasses import replace

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.estimation.frames import Placement, turned
from fieldbots_core.ports import Ports
from omni_control import _plane
from omni_control import _topics as topics
from omni_control._estimation.frames import OutsideMap
from omni_control._estimation.gyro import Gyro
from omni_control._localiser import Localiser
from omni_control.field import read_field
from omni_control.params import OmniParams

_OLDEST_RANGE_S = 0.1
_OVERDUE = 2.5
"""Wheels that repeat their reading for this many of their last intervals are taken to have stopped."""
_NEWEST_FIX_S = 0.25
_LOST_AFTER = 50
"""Rejected ranges, net of accepted ones, at which the operator is told."""
_SHOWN_S = 0.5
_ANNOUNCE_S = 0.1


class OdometryNode(Controller[OmniParams]):
    def __init__(self, params: OmniParams) -> None:
        super().__init__(params)
        base = params.base()
        self._localiser, self._map = Localiser(params), OutsideMap()
        wheels = self._localiser.smooth.wheels
        self._counters, self._gyro = base.encoders(wheels), Gyro()
        self._up = base.imu_to_body[2]
        fused = params.controller == "fused"
        imu = (topics.imu(base),) if fused and base.gyro and params.use_gyro else ()
        corrects = fused and base.ranges and params.use_ranges and read_field(params.field)
        self._ranges = topics.RANGES if corrects else ()
        self.ports = Ports(
            topics.PERIOD_S,
            (topics.joint_states(wheels), *imu, *self._ranges, *((topics.POSE_FIX,) if fused else ())),
            outputs=(topics.output(topics.ODOM), MAP_TO_ODOM, topics.output(topics.ODOM_IS_MAP)),
        )
        self._read_s: float | None = None
        self._overdue_s, self._rejected = 0.0, 0
        self._remark, self._remarked_s, self._announced_s = "", -math.inf, -math.inf

    def relocate(self, pose: r.PoseEstimate) -> None:
        self._localiser.relocate(pose)

    def step(self, tick: Tick) -> r.Messages:
        localiser, counters = self._localiser, self._counters
        localiser.outside = None if localiser.separate else self._map.odom_in_map(tick)
        for imu in tick.arrived("imu", r.Imu):
            self._gyro.add(float(self._up.dot(imu.angular_velocity)), imu.stamp_s)
        readings = tick.arrived("joint_states", r.JointState)
        elapsed_s = counters.take(readings)
        if elapsed_s or self._read_s is None:
            self._read_s = tick.latest("joint_states", r.JointState).stamp_s
            self._overdue_s = _OVERDUE * max(elapsed_s, topics.PERIOD_S)
            turn, doubt = self._gyro.take(self._read_s) or (None, 0.0)
            for odometer in localiser.odometers if elapsed_s else ():
                odometer.advance(counters.turns, elapsed_s, turn, doubt, counters.doubt_rad)
        # The walls are in `map`. If another node relates that to `odom`, correcting the pose is its job.
        if localiser.outside is None:
            self._take_ranges(tick, self._read_s)
        self._take_fixes(tick, self._read_s)
        self._explain(tick.now_s)
        if not readings:
            return {}  # An old pose must not pass for a new one.
        late_s = max(readings[-1].stamp_s - self._read_s, 0.0)
        odom = localiser.smooth.odometry(late_s)
        if late_s > self._overdue_s:
            odom = replace(localiser.smooth.odometry(), linear=np.zeros(3), angular=np.zeros(3))
        odom.stamp_s = readings[-1].stamp_s
        return self._frames(odom.stamp_s) | {"odom": odom}

    def _take_ranges(self, tick: Tick, read_s: float) -> None:
        for index, sensor in enumerate(self._ranges):
            for reading in tick.arrived(sensor.topic, r.Range):
                late_s = reading.stamp_s - read_s
                if reading.min_range < reading.range < reading.max_range and abs(late_s) < _OLDEST_RANGE_S:
                    agreed = self._localiser.absolute.correct(index, reading.range, late_s)
                    if agreed is False:
                        self._rejected = min(self._rejected + 1, 2 * _LOST_AFTER)
                    elif agreed and self._rejected:
                        self._rejected -= 1

    def _take_fixes(self, tick: Tick, read_s: float) -> None:
        for fix in tick.arrived(topics.POSE_FIX.topic, r.PoseEstimate):
            if fix.frame not in ("", "map", "odom"):
                if (frame := tick.locate(fix.frame, self.params.fix_frame)) is None:
                    self._say(
                        f"pose_fix: neither the URDF nor TF knows its frame {fix.frame[:40]!r}", tick.now_s
                    )
                    continue
                pose, covariance = (
                    Placement(*frame).then((fix.position, fix.orientation)),
                    turned(fix.covariance, frame[1]),
                )
                fix = r.PoseEstimate(*pose, covariance, stamp_s=fix.stamp_s, frame=self.params.fix_frame)
            if self.lost:
                self._localiser.absolute.doubt_pose()
            if self._localiser.fix(fix, min(fix.stamp_s - read_s, _NEWEST_FIX_S), self.params):
                self.lost = ""
            else:
                self._say("pose_fix: a fix far from the estimate was not used", tick.now_s)

    def _frames(self, stamp_s: float) -> r.Messages:
        localiser = self._localiser
        if abs(stamp_s - self._announced_s) < _ANNOUNCE_S - 1e-6:
            return {}
        self._announced_s = stamp_s
        if localiser.separate:
            odom = _plane.spatial(localiser.odom_in_map())
            return {MAP_TO_ODOM.topic: r.Pose(*odom, stamp_s=stamp_s, frame="map")}
        coincide = localiser.placed_in_map and localiser.outside is None
        return {topics.ODOM_IS_MAP.topic: r.Signal()} if coincide else {}

    def _say(self, remark: str, now_s: float) -> None:
        self._remark, self._remarked_s = remark, now_s

    def _explain(self, now_s: float) -> None:
        if self._rejected >= _LOST_AFTER:
            self._say(
                "the ranges do not match the known walls: something is in the way, or the pose is wrong",
                now_s,
            )
        elif self._localiser.smooth.slip_mps:
            self._say("the drive wheels are slipping", now_s)
        self.notice = self._remark if now_s - self._remarked_s < _SHOWN_S else ""

    def values(self) -> dict[str, float]:
        odometer = self._localiser.absolute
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
