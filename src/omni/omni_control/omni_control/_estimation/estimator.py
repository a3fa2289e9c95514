"""Reads every sensor once, and gives it to the odometers, the motors' model and the wiring check."""

import math
from dataclasses import replace

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Tick
from fieldbots_core.estimation.agreement import FixAgreement
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.estimation.faults import Hypothesis
from fieldbots_core.estimation.frames import Placement, turned
from omni_control import plane, topics
from omni_control._estimation.gyro import Gyro
from omni_control._estimation.localiser import Localiser
from omni_control._estimation.motors import Motors
from omni_control._estimation.wiring_monitor import WiringMonitor
from omni_control.base import Base
from omni_control.params import OmniParams

_OLDEST_RANGE_S, _RANGES_S = 0.15, 0.075
"""The ranges of about the second time are taken together, by their mean."""
_OVERDUE = 2.5
"""Wheels that repeat their reading for this many of their last intervals are taken to have stopped."""
_FURTHEST_AHEAD_S = 0.25
"""The pose is carried forward from the wheels' last reading over at most this long."""
_WINDOW_S = 0.1
"""The wheels are compared with their commands over this long."""
_LOST_AFTER = 50
"""Rejected ranges, net of accepted ones, at which the operator is told."""
_SHOWN_S, _FRAMES_S = 0.5, 0.1


class Estimator:
    """Attributes:
    finding: The wiring fault that the last step proved, if any.
    fixed: Whether the last step took a pose fix.
    """

    def __init__(self, params: OmniParams, base: Base, has_walls: bool) -> None:
        drive, measuring = params.odometry_wheels(base)
        self.localiser, self.agreement = Localiser(params), FixAgreement()
        self._fused, by_twist = params.controller != "paper", params.drive_output != "wheels"
        self._wheels = topics.wheel_reading(params, base)
        read = base.wheels * self._fused + measuring
        self._encoders, self._first = base.encoders(read), len(read) - len(drive + measuring)
        self._gyro, self._up, self._from_driver = Gyro(), base.imu_to_body[2], base.from_driver
        radii = np.array([wheel.diameter_m / 2 for wheel in base.wheels])
        seen = self._from_driver @ np.linalg.pinv(self._from_driver) if by_twist else np.eye(len(radii))
        self.motors = Motors(radii, base.max_wheel_speed_radps, seen)
        self.wiring = WiringMonitor(base, measuring, bool(drive), by_twist)
        self._ranges = (
            topics.RANGES if self._fused and base.ranges and params.use_ranges and has_walls else ()
        )
        self._count, self._turns, self._span_s = len(radii), np.zeros(len(read)), 0.0
        self._read_s = self._heard_s = self._framed_s = self._remarked_s = -math.inf
        self._echoes: list[list[r.Range]] = [[] for _ in self._ranges]
        self._overdue_s, self._rejected, self._remark = 0.0, 0, ""
        self.finding: Hypothesis | None = None
        self.fixed = False

    def step(self, tick: Tick, params: OmniParams, touching: bool) -> r.Messages:
        """Returns the outputs that are due. `touching` says that the robot is pushing a wall on purpose."""
        localiser, self.finding, self.fixed = self.localiser, None, False
        order = tick.intent.order
        announces = tick.now_s - self._framed_s >= _FRAMES_S - 1e-6
        if not localiser.separate and (announces or (order and order.is_new)):
            localiser.outside = (found := tick.locate("odom", "map")) and plane.flat(*found)
        for imu in tick.arrived("imu", r.Imu):
            rates = imu.angular_velocity / params.gyro_scale
            self._gyro.add(float(self._up.dot(rates)), imu.stamp_s)
            self.wiring.feel(rates, imu.linear_acceleration)
        if readings := tick.arrived(self._wheels.topic, self._wheels.type):
            self._take_wheels(readings[-1], tick, params, touching)
        # The walls are in `map`. If another node relates that to `odom`, correcting the pose is its job.
        if localiser.outside is None:
            self._take_ranges(tick)
        for fix in tick.arrived(topics.POSE_FIX.topic, r.PoseEstimate):
            self._take_fix(fix, tick, params)
        out: r.Messages = {}
        if announces:
            self._framed_s, out = tick.now_s, self._frames()
        if readings:  # An old pose must not pass for a new one.
            out["odom"] = localiser.smooth.odometry(self.since_s(self._heard_s))
            if self._stopped:
                out["odom"] = replace(out["odom"], linear=np.zeros(3), angular=np.zeros(3))  # type: ignore[call-arg]
            out["odom"].stamp_s = self._heard_s
        return out

    @property
    def _stopped(self) -> bool:
        return self._heard_s - self._read_s > self._overdue_s

    def since_s(self, time_s: float) -> float:
        """For how long the robot has moved since the wheels were last read."""
        return 0.0 if self._stopped else min(max(time_s - self._read_s, 0.0), _FURTHEST_AHEAD_S)

    def pose(self, now_s: float) -> list[float]:
        """In `odom`, carried forward to the present."""
        return self.localiser.smooth.pose_at(self.since_s(now_s))

    def _take_wheels(self, reading: r.Record, tick: Tick, params: OmniParams, touching: bool) -> None:
        encoders = self._encoders
        stamp_s = tick.now_s if isinstance(reading, r.UnstampedTwist) else reading.stamp_s
        self._heard_s = stamp_s
        if self._gyro.is_late(stamp_s):
            self._overdue_s = math.inf
            return
        if isinstance(reading, r.JointState):
            elapsed_s = encoders.read(reading.position, stamp_s, reading.velocity)
        else:
            assert isinstance(reading, r.Twist | r.Odometry)
            speeds = self._from_driver.dot((*reading.linear[:2], reading.angular[2]))
            elapsed_s = encoders.read(speeds * math.nan, stamp_s, speeds)
        if not elapsed_s and self._read_s > -math.inf:
            return
        self._read_s, self._overdue_s = stamp_s, _OVERDUE * max(elapsed_s, topics.PERIOD_S)
        turn, doubt = self._gyro.take(stamp_s) or (None, 0.0)
        if not elapsed_s:
            return
        turns = encoders.turns[self._first :]
        for odometer in self.localiser.odometers:
            odometer.advance(turns, elapsed_s, turn, doubt, encoders.doubt_rad, self._gyro.rates)
        self._gyro.rates.clear()
        if self.localiser.smooth.slip_mps:
            self._say("the drive wheels are slipping", tick.now_s)
        self._turns, self._span_s = self._turns + encoders.turns, self._span_s + elapsed_s
        if self._fused and self._span_s >= _WINDOW_S - 1e-6:
            learn = params.learn_motors and not touching
            expected = self.motors.compare(self._turns[: self._count], self._span_s, learn)
            self.finding = self.wiring.judge(self._turns, expected, self._span_s, touching)
            self._turns, self._span_s = 0 * self._turns, 0.0

    def _take_ranges(self, tick: Tick) -> None:
        for index, (sensor, echoes) in enumerate(zip(self._ranges, self._echoes, strict=True)):
            for reading in tick.arrived(sensor.topic, r.Range):
                if reading.min_range < reading.range < reading.max_range:
                    echoes.append(reading)
            if not echoes or tick.now_s - echoes[0].stamp_s < _RANGES_S:
                continue
            count, self._echoes[index] = len(echoes), []
            late_s = sum([echo.stamp_s for echo in echoes]) / count - self._read_s
            if abs(late_s) < _OLDEST_RANGE_S:
                range_m = sum([echo.range for echo in echoes]) / count
                if (agreed := self.localiser.absolute.correct(index, range_m, late_s, count)) is not None:
                    self._rejected = min(
                        max(self._rejected + (-count if agreed else count), 0), 2 * _LOST_AFTER
                    )
        if self._rejected >= _LOST_AFTER:
            why = "something is in the way, or the pose is wrong"
            self._say(f"the ranges do not match the known walls: {why}", tick.now_s)

    def _take_fix(self, fix: r.PoseEstimate, tick: Tick, params: OmniParams) -> None:
        if fix.frame not in ("", "map", "odom"):
            if (frame := tick.locate(fix.frame, params.fix_frame)) is None:
                self._say(f"pose_fix: neither the URDF nor TF knows its frame {fix.frame[:40]!r}", tick.now_s)
                return
            pose, covariance = Placement(*frame).then((fix.position, fix.orientation)), fix.covariance
            fix = r.PoseEstimate(
                *pose, turned(covariance, frame[1]), stamp_s=fix.stamp_s, frame=params.fix_frame
            )
        taken = self.localiser.fix(fix, min(fix.stamp_s - self._read_s, _FURTHEST_AHEAD_S), params)
        if taken is not None:
            self.agreement.hear(taken, tick.now_s)
            self.fixed |= taken
        if taken is False:
            self._say("pose_fix: a fix far from the estimate was not used", tick.now_s)

    def _frames(self) -> r.Messages:
        localiser = self.localiser
        if localiser.separate:
            odom = plane.spatial(localiser.odom_in_map())
            return {MAP_TO_ODOM.topic: r.Pose(*odom, stamp_s=max(self._heard_s, 0.0), frame="map")}
        coincide = localiser.placed_in_map and localiser.outside is None
        return {topics.ODOM_IS_MAP.topic: r.Signal()} if coincide else {}

    def _say(self, remark: str, now_s: float) -> None:
        self._remark, self._remarked_s = remark, now_s

    def notice(self, now_s: float) -> str:
        return self._remark if now_s - self._remarked_s < _SHOWN_S else ""

    @property
    def doubt(self) -> str:
        """What contradicts the estimate, if anything."""
        return "the last pose fix disagrees" if self.agreement.doubted else ""
