"""The position controller: hears the operator, and turns goals and the stick into the body's twist."""

import math
from collections import deque

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Order, Tick
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.ports import Output, Ports
from omni_control import _topics as topics
from omni_control._control import drawing
from omni_control._control.assist import Fence
from omni_control._control.route import Limits, Triple
from omni_control._control.tasks import REST, STRAY_RAD, STRAYED, HeadForGoal, Task, TrackRoute, View
from omni_control._control.wall_tasks import FollowWall, PushWall, SquareUp
from omni_control.base import Base, rank
from omni_control.field import read_field
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams

_MOST_WAYPOINTS = 10_000
_FARTHEST_M = 1e4
_CRUISE = 0.8
"""The share of the motors' top speed that a route plans for."""
_FEEDBACK_ROOM = 1.5
"""A task may pass the planned speed and acceleration by this factor, to catch up."""
_HOLD_RAD = 0.3


class PositionNode(Controller[OmniParams]):
    def __init__(self, params: OmniParams) -> None:
        super().__init__(params)
        base = self._base = Base.read(params.robot_file)
        fused = params.controller == "fused"
        # The gyro is heard here too, so that its loss stops the robot while odometry carries on without it.
        gyro = (topics.IMU,) if fused and base.gyro and params.use_gyro else ()
        drive, measuring = params.odometry_wheels(base)
        # Turning to a heading that nothing measures would never end.
        self._knows_yaw = fused and rank(drive + measuring, bool(gyro)) == 3
        self._walls = read_field(params.field)
        self._fence = Fence(base, self._walls if self._knows_yaw else ())
        self._ranges = topics.RANGES if base.ranges and params.use_ranges else ()
        self.ports = Ports(
            topics.PERIOD_S,
            (topics.ODOM, *self._ranges, *gyro),
            outputs=(
                Output(topics.BASE_TWIST.topic, r.Twist, topics.BASE_TWIST.description),
                Output("markers", r.Markers, "The estimate and its trail, known walls, beams and the route."),
            ),
            goals=topics.GOALS,
        )
        to_wheels = Kinematics(base.wheels).to_wheels / (_CRUISE * base.max_wheel_speed_radps)
        self._cruise_mps = min(params.max_speed_mps, 1 / float(np.hypot(*to_wheels.T[:2]).max()))
        self._cruise_radps = min(params.max_turn_radps, 1 / float(np.abs(to_wheels[:, 2]).max()))
        self._radius = math.hypot(base.length_m, base.width_m) / 2
        self._task: Task | None = None
        self._waypoints: list[Triple] = []
        self._twist: Triple = REST
        self._heading: float | None = None
        self._strayed = False
        self._view = View(0.0, 0.0, 0.0, REST, [], 0.0)
        self._trail: deque[tuple[float, float]] = deque(maxlen=600)

    def step(self, tick: Tick) -> r.Messages:
        odom = tick.latest("odom", r.Odometry)
        (x, y, _), (_, _, z, w) = odom.position.tolist(), odom.orientation.tolist()
        ranges = [_distance(tick.latest(sensor.topic, r.Range)) for sensor in self._ranges]
        view = self._view = View(x, y, 2 * math.atan2(z, w), self._twist, ranges, tick.dt_s)
        params, intent = self.params, tick.intent
        self.notice = ""
        if intent.order is None:
            self._task, self._waypoints = None, []
            wanted, margin, room = self._by_hand(tick, view), params.wall_margin_m, 1.0
        else:
            self._heading, self._strayed = None, False
            wanted, margin, room = self._to_goal(intent.order, view), 0.0, _FEEDBACK_ROOM
        if intent.assist and wanted != REST and not (self._task and self._task.touches_walls):
            free, wanted = wanted, self._fence.brake(wanted, view, margin, params.max_accel_mps2 * room / 1.5)
            if wanted != free and math.dist(wanted, free) > 0.02:
                self.notice = "slowed: a wall is near"
        vx, vy, wz = self._twist = REST if tick.stop else self._ramp(wanted, room, tick.dt_s)
        twist = r.Twist(np.array((vx, vy, 0.0)), np.array((0.0, 0.0, wz)), frame="base_link")
        return {"base_twist": twist}

    def _by_hand(self, tick: Tick, view: View) -> Triple:
        vx, vy, _, _, _, wz = tick.intent.twist
        if wz or tick.stop or not (tick.intent.assist and self._knows_yaw and (vx or vy)):
            self._heading, self._strayed = None, False
        elif self._strayed:
            self.notice = f"the heading is not held; {STRAYED}"
        elif self._heading is not None:
            error = geometry.wrap(self._heading - view.yaw)
            self._strayed = abs(error) > STRAY_RAD
            wz = self.params.position_gain_per_s * min(_HOLD_RAD, max(-_HOLD_RAD, error))
        elif self._twist[2] == 0:
            # Only once a turn has died away, or the robot would swing back.
            self._heading = view.yaw
        return vx, vy, wz

    def _to_goal(self, order: Order, view: View) -> Triple:
        if order.is_new or self._task is None:
            self._task, self._waypoints = None, []
            try:
                self._task = self._begin(order, view)
            except InfeasibleError as error:
                order.refuse(str(error))
                return REST
        twist = self._task.twist(view, self.params)
        if self._task.failure:
            order.refuse(self._task.failure)
            return REST
        if self._task.done:
            order.finish()
        return twist

    def _begin(self, order: Order, view: View) -> Task:
        record = order.record
        if isinstance(record, r.Pose):
            return self._drive_through(record.position[None], record.orientation[None], view)
        if isinstance(record, r.Path):
            return self._drive_through(record.positions, record.orientations, view)
        if not self._ranges:
            raise InfeasibleError(f"{order.topic} needs the two range sensors")
        if isinstance(record, r.Scalar):
            return FollowWall(self._base, self._knows_yaw, view, record.data)
        return (PushWall if order.topic == topics.PUSH_WALL.topic else SquareUp)(self._base, self._knows_yaw)

    def _drive_through(self, positions: geometry.Array, orientations: geometry.Array, view: View) -> Task:
        if len(positions) > _MOST_WAYPOINTS:
            raise InfeasibleError(f"it has more than {_MOST_WAYPOINTS} waypoints")
        waypoints = [
            (x, y, geometry.to_rpy(q)[2])
            for (x, y, _), q in zip(positions.tolist(), orientations, strict=True)
        ]
        if max(math.hypot(x - view.x, y - view.y) for x, y, _ in waypoints) > _FARTHEST_M:
            raise InfeasibleError(f"it is more than {_FARTHEST_M:g} m away")
        if obstruction := self._fence.obstruction(view, waypoints):
            raise InfeasibleError(obstruction)
        self._waypoints = [(view.x, view.y, view.yaw), *waypoints]
        if not self._knows_yaw:
            return HeadForGoal(waypoints)
        params = self.params
        limits = Limits(
            self._cruise_mps, self._cruise_radps, params.max_accel_mps2, params.waypoint_tolerance_m
        )
        return TrackRoute(view, waypoints, limits)

    def _ramp(self, wanted: Triple, room: float, dt_s: float) -> Triple:
        """Limit speed and acceleration, each by one factor for all three components."""
        params = self.params
        vx, vy, wz = wanted
        excess = max(math.hypot(vx, vy) / params.max_speed_mps, abs(wz) / params.max_turn_radps) / room
        if excess > 1:
            vx, vy, wz = vx / excess, vy / excess, wz / excess
        last_x, last_y, last_z = self._twist
        dx, dy, dz = vx - last_x, vy - last_y, wz - last_z
        change, allowed = max(math.hypot(dx, dy), abs(dz) * self._radius), params.max_accel_mps2 * room * dt_s
        if change <= allowed:
            return vx, vy, wz
        share = allowed / change
        return last_x + dx * share, last_y + dy * share, last_z + dz * share

    def values(self) -> dict[str, float]:
        values = {"command_speed_mps": math.hypot(*self._twist[:2]), "command_turn_radps": self._twist[2]}
        for sensor, reading in zip(self._ranges, self._view.ranges, strict=False):
            if math.isfinite(reading):
                values[f"{sensor.topic}_m"] = reading
        return values

    def display(self) -> r.Messages:
        view = self._view
        if not self._trail or math.dist(self._trail[-1], (view.x, view.y)) > 0.05:
            self._trail.append((view.x, view.y))
        return {"markers": drawing.draw(self._base, self._walls, view, list(self._trail), self._waypoints)}


def _distance(reading: r.Range) -> float:
    """Many drivers report no echo as zero or as their longest range; only -inf means too close."""
    sound = reading.min_range <= reading.range < reading.max_range and reading.range > 0
    return reading.range if sound or reading.range == -math.inf else math.inf
