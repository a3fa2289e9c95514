"""Plans, for a link that is too slow to drive on: checked on board, and then run with nobody watching."""

import math
import queue
import threading
import time
from collections.abc import Callable

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.controller import Order
from fieldbots_core.geometry import Array
from fieldbots_core.params import ControlParams
from fieldbots_core.robot import Robot
from fieldbots_core.safety.state import Cause
from fieldbots_core.safety.supervisor import Supervisor

_CHECK_S = 60.0
_TAKEN_S = 0.3
"""A goal that a controller has kept for this long, and is not still planning, has passed."""
_NO_HEADWAY_S = 15.0
_SPEED_SHARE, _STEERING_GAIN, _ALIGNED_RAD = 0.5, 1.5, 0.05


class Follower:
    """Steers a base that takes no goals through poses in `odom`, as a driver on board would."""

    def __init__(self, poses: Array, limits: dict[str, float], near_m: float, now_s: float) -> None:
        self._poses, self._near_m = list(poses), near_m
        self._speed, self._turn = _SPEED_SHARE * limits["vx"], _SPEED_SHARE * limits["wz"]
        self._least, self._gained_s = math.inf, now_s

    def step(self, odom: r.Odometry, now_s: float) -> r.Twist | str:
        """The command, or how the plan has ended."""
        pose, yaw = self._poses[0], geometry.to_rpy(odom.orientation)[2]
        east, north = (pose[:2] - odom.position[:2]).tolist()
        distance_m, facing = math.hypot(east, north), geometry.to_rpy(pose[3:])[2]
        way = math.copysign(1.0, east * math.cos(facing) + north * math.sin(facing))
        if distance_m < self._near_m and len(self._poses) > 1:
            del self._poses[0]
            self._least = math.inf
            return self.step(odom, now_s)
        there = distance_m < self._near_m
        error = geometry.wrap((facing if there else math.atan2(way * north, way * east)) - yaw)
        if there and abs(error) < _ALIGNED_RAD:
            return "done"
        if (left := distance_m + self._near_m * abs(error)) < self._least - 0.1 * self._near_m:
            self._least, self._gained_s = left, now_s
        if now_s - self._gained_s > _NO_HEADWAY_S:
            return "stopped: the robot makes no headway"
        speed = 0.0 if there else way * self._speed * max(0.0, 1 - 2 * abs(error))
        turn = min(max(_STEERING_GAIN * error, -self._turn), self._turn)
        return r.Twist(np.array((speed, 0.0, 0.0)), np.array((0.0, 0.0, turn)))


class Plans:
    """A goal is checked by a second copy of the robot's controller, which hears the robot and moves nothing.

    Attributes:
        status: `checking`, `checked`, `sent`, `done`, `refused: WHY`, `stopped: WHY`, or empty.
        number: The page's own number for the plan.
        readings: While a check runs, put the sensors' topics, records and times of arrival here.
    """

    def __init__(self, robot: Robot, params: ControlParams, send: Callable[[r.Messages], None]) -> None:
        self.status, self.number = "", 0.0
        self.readings: queue.SimpleQueue[tuple[str, r.Record, float]] | None = None
        self._robot, self._params, self._send = robot, params, send
        self._teleop = teleop = robot.teleop(params)
        routes = [] if teleop.goal_link else [g for g in robot.ports_of(params).goals if g.type is r.Path]
        self.route_topic = routes[0].topic if routes else ""
        self._poses = np.empty((0, 7))
        self._follower: Follower | None = None
        self._checker = threading.Thread()

    def check(self, number: float, poses: Array, odom: r.Odometry) -> str:
        """`poses` are N x 7 in `odom`. Returns why it cannot be checked now."""
        if self._checker.is_alive() or self._follower is not None:
            return "Another plan is being checked or run."
        self.number, self._poses, self.status = number, poses, "checking"
        if self._teleop.goal_topic:
            self._checker = threading.Thread(target=self._rehearse, args=(odom,), name="check", daemon=True)
            self._checker.start()
        else:
            self.status = "checked"
        return ""

    def run(self, number: float, now_s: float) -> str:
        if (self.number, self.status) != (number, "checked"):
            return "This plan has not been checked."
        self.status = "sent"
        if self._teleop.goal_topic:
            self._send(dict([self._goal()]))
        else:
            limits: dict[str, float] = {axis.component: axis.limit for axis in self._teleop.axes}
            self._follower = Follower(self._poses, limits, self._teleop.view_distance_m / 20, now_s)
        return ""

    def watch(self, odom: r.Odometry | None, hindrance: str, now_s: float) -> None:
        if self._follower is not None and odom is not None:
            command = f"stopped: {hindrance}" if hindrance else self._follower.step(odom, now_s)
            if isinstance(command, str):
                self.drop(command)
            else:
                self._send({"teleop_vel": command})

    def drop(self, status: str = "") -> None:
        if self._follower is not None:
            self._send({"teleop_vel": r.Twist()})
        self._follower, self.status = None, status

    def _goal(self) -> tuple[str, r.Record]:
        poses = self._poses.copy()
        if self.route_topic and len(poses) > 2:
            return self.route_topic, r.Path(poses[:, :3], poses[:, 3:], frame="odom")
        return self._teleop.goal_topic, r.Pose(poses[-1, :3], poses[-1, 3:], frame="odom")

    def _rehearse(self, odom: r.Odometry) -> None:
        twin = Supervisor(self._robot, self._params)
        if twin.controller.dead_reckons:
            twin.controller.relocate(r.PoseEstimate(odom.position, odom.orientation, frame="odom"))
        self.readings = readings = queue.SimpleQueue[tuple[str, r.Record, float]]()
        order: Order | None = None
        verdict, ordered_s, end_s = "", 0.0, time.monotonic() + _CHECK_S
        while not verdict and self.status == "checking":
            if time.monotonic() > end_s:
                verdict = f"refused: it could not be checked ({twin.stop or twin.controller.notice})"
            try:
                topic, record, now_s = readings.get(timeout=0.5)
            except queue.Empty:
                continue
            if not (twin.receive(topic, record, now_s) and twin.pace.prompts(topic, now_s)):
                continue
            twin.step(now_s)
            if order is None or order.outcome.startswith("cancelled"):
                if twin.state.cause == Cause.IDLE:
                    order, ordered_s = twin.order(*self._goal(), now_s), now_s
            elif order.outcome.startswith("refused"):
                verdict = order.outcome
            elif now_s - ordered_s > _TAKEN_S and not twin.controller.notice.startswith("planning"):
                verdict = "checked"
        self.readings, self.status = None, verdict if self.status == "checking" else self.status
