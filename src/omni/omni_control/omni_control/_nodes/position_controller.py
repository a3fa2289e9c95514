"""The position controller: hears the operator, asks for a twist, and stops a robot that is wired wrongly."""

import math
from collections import deque

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.ports import Output, Ports
from omni_control import _plane
from omni_control import _topics as topics
from omni_control._control.drawing import draw
from omni_control._control.driver import Driver
from omni_control._control.tasks import View
from omni_control._estimation.frames import OutsideMap
from omni_control._estimation.wiring_monitor import Finding, WiringMonitor
from omni_control._plane import REST, Triple
from omni_control._walls import NearbyWalls
from omni_control.base import rank
from omni_control.field import read_field
from omni_control.params import OmniParams

_OLDEST_POSE_S = 0.25
"""`odom` is carried forward to the present over at most this long."""
_HELD_S = 2.0
"""How long the robot stops for a fault that may be only a wall."""
_DRAWN_M = 12.0
_MARKERS = Output("markers", r.Markers, "The estimate and its trail, known walls, beams and the route.")


class PositionNode(Controller[OmniParams]):
    def __init__(self, params: OmniParams) -> None:
        super().__init__(params)
        base = self._base = params.base()
        fused = params.controller == "fused"
        # The gyro is heard here too, so that its loss stops the robot while odometry carries on without it.
        gyro = (topics.imu(base),) if fused and base.gyro and params.use_gyro else ()
        drive, measuring = params.odometry_wheels(base)
        walls = read_field(params.field)
        # Turning to a heading that nothing measures would never end.
        self._driver = Driver(base, walls, knows_yaw=fused and rank(drive + measuring, bool(gyro)) == 3)
        self._walls, self._map = NearbyWalls(walls), OutsideMap()
        self._ranges = topics.RANGES if base.ranges and params.use_ranges else ()
        self._counters = base.encoders(base.wheels + measuring)
        self._monitor = WiringMonitor(base, measuring, motion=bool(drive))
        self._finding: Finding | None = None
        self._found_s = 0.0
        encoders = (topics.joint_states(base.wheels + measuring),) if fused else ()
        frames = topics.ODOM_IN_MAP if params.fix_frame == "map" else topics.ODOM_IS_MAP
        self.ports = Ports(
            topics.PERIOD_S,
            (topics.ODOM, *self._ranges, *gyro, *encoders, frames),
            outputs=(topics.output(topics.BASE_TWIST), _MARKERS),
            goals=topics.GOALS,
        )
        self._view = View(0.0, 0.0, 0.0, REST, [], 0.0)
        self._odom_in_map: Triple | None = None
        self._trail: deque[tuple[float, float]] = deque(maxlen=600)

    def step(self, tick: Tick) -> r.Messages:
        self._watch_wiring(tick)
        self._view, self._odom_in_map = self._look(tick), self._locate_odom(tick)
        stopped = bool(tick.stop or self.fault)
        vx, vy, wz = self._driver.step(tick.intent, stopped, self._view, self._odom_in_map, self.params)
        self.notice = self._driver.notice
        return {"base_twist": r.Twist(np.array((vx, vy, 0.0)), np.array((0.0, 0.0, wz)), frame="base_link")}

    def _look(self, tick: Tick) -> View:
        odom = tick.latest("odom", r.Odometry)
        pose = _plane.flat(odom.position, odom.orientation)
        if (age_s := min(tick.now_s - odom.stamp_s, _OLDEST_POSE_S)) > 0:
            vx, vy, _ = odom.linear.tolist()
            pose = _plane.compose(pose, (vx * age_s, vy * age_s, odom.angular.item(2) * age_s))
        ranges = [_distance(tick.latest(sensor.topic, r.Range)) for sensor in self._ranges]
        view = View(*pose, self._driver.twist, ranges, tick.dt_s)
        view.jumped = view.jumped_from(self._view.pose)
        if (covariance := odom.pose_covariance) is not None:
            view.sd_m = math.sqrt(abs(covariance.item(0, 0) + covariance.item(1, 1)))
            view.sd_rad = math.sqrt(abs(covariance.item(5, 5)))
        return view

    def _locate_odom(self, tick: Tick) -> Triple | None:
        if self.params.fix_frame == "map":
            if topics.ODOM_IN_MAP.topic in tick.stale:
                return None
            pose = tick.latest(topics.ODOM_IN_MAP.topic, r.Pose)
            return _plane.flat(pose.position, pose.orientation)
        coincide = topics.ODOM_IS_MAP.topic not in tick.stale
        return self._map.odom_in_map(tick) or (_plane.ORIGIN if coincide else None)

    def _watch_wiring(self, tick: Tick) -> None:
        """A fault stops the robot and loses the pose. Setting the pose clears it."""
        monitor, finding = self._monitor, None
        if self.params.controller != "fused":
            return
        monitor.ask(self._driver.twist, tick.dt_s)
        for imu in tick.arrived("imu", r.Imu):
            monitor.feel(imu.angular_velocity, imu.linear_acceleration)
        if elapsed_s := self._counters.take(tick.arrived("joint_states", r.JointState)):
            finding = monitor.count(self._counters.turns, elapsed_s, self._driver.touches_walls)
        if finding and self.params.check_wiring and not self.fault:
            self._finding, self._found_s = finding, tick.now_s
            self.lost = finding.fault + (", or something holds the robot" if finding.may_be_held else "")
            self.fault = f"{self.lost}; check it, and set the pose on initialpose"
        elif self._finding is not None:
            if self._finding.mends_itself and monitor.acquitted:
                self.lost = ""
            if not self.lost or (self._finding.may_be_held and tick.now_s - self._found_s > _HELD_S):
                self.fault = ""
            if not self.lost:
                self._finding = None
                monitor.forget()

    def values(self) -> dict[str, float]:
        vx, vy, wz = self._driver.twist
        values = {"command_speed_mps": math.hypot(vx, vy), "command_turn_radps": wz}
        for sensor, reading in zip(self._ranges, self._view.ranges, strict=False):
            if math.isfinite(reading):
                values[f"{sensor.topic}_m"] = reading
        return values

    def display(self) -> r.Messages:
        view, driver, odom_in_map = self._view, self._driver, self._odom_in_map or _plane.ORIGIN
        if not self._trail or math.dist(self._trail[-1], (view.x, view.y)) > 0.05:
            self._trail.append((view.x, view.y))
        map_in_odom, (x, y, _) = _plane.inverse(odom_in_map), _plane.compose(odom_in_map, view.pose)
        ends = [end for wall in self._walls.within(x, y, _DRAWN_M) for end in ((wall.x, wall.y), wall.end)]
        walls = [_plane.compose(map_in_odom, (*end, 0.0))[:2] for end in ends]
        frame = map_in_odom if driver.waypoints_frame == "map" else _plane.ORIGIN
        route = [_plane.compose(frame, pose) for pose in driver.waypoints]
        return {_MARKERS.topic: draw(self._base, walls, view, list(self._trail), route)}


def _distance(reading: r.Range) -> float:
    """Many drivers report no echo as zero or as their longest range; only -inf means too close."""
    sound = reading.min_range <= reading.range < reading.max_range and reading.range > 0
    return reading.range if sound or reading.range == -math.inf else math.inf
