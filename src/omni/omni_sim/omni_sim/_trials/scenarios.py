"""The scripted operator and the judge of each scenario."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Trial
from fieldbots_core.ports import Output
from fieldbots_core.safety.supervisor import GOAL_STATUS
from omni_control import _topics as topics
from omni_control.params import OmniParams
from omni_sim._plant.plant import OmniPlant
from omni_sim._trials.plots import draw_errors, draw_track
from omni_sim.params import OmniSimParams

_Order = tuple[str, r.Record]
_PAUSE_S = 0.5
"""The operator waits this long before each order, and before judging the last."""
_RESEND_S = 1.0
_ARRIVED_M, _ARRIVED_DEG = 0.05, 2.0
_PATH_SPACING_M = 0.05
"""That of a plan on a usual Nav2 costmap."""


class Free(Trial):
    """Nobody is scripted, and nothing is judged."""

    plant: OmniPlant

    def __init__(self, plant: OmniPlant) -> None:
        self.plant = plant
        self._contact_s = 0.0
        self._waypoints: Array = np.empty((0, 3))

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        if self.plant.touching:
            self._contact_s += self.plant.period_s
        return {}

    def sample(self) -> dict[str, float]:
        (x, y, yaw), (vx, vy, _) = self.plant.pose, self.plant.twist
        return {"x_m": x, "y_m": y, "yaw_deg": math.degrees(yaw), "speed_mps": math.hypot(vx, vy)}

    def summary(self) -> dict[str, Any]:
        x, y, yaw = self.plant.pose
        return {
            "success": True,
            "distance_m": self.plant.distance_m,
            "wall_contact_s": self._contact_s,
            "final_x_m": x,
            "final_y_m": y,
            "final_yaw_deg": math.degrees(geometry.wrap(yaw)),
        }

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        draw = partial(draw_track, series, self.plant.walls, self._waypoints)
        plots = [Plot("Path", draw, size_in=(9.0, 5.5))]
        if "estimate_x_m" in series:
            plots.append(
                Plot(
                    "Error of the estimate",
                    partial(draw_errors, series, math.degrees(self.plant.gyro_bias_radps)),
                    "The bands are two of the filter's own standard deviations.",
                    (9.0, 6.0),
                )
            )
        return plots


class _Scripted(Free):
    """Gives each order once the one before it is reached, and ends if one is refused or cancelled."""

    listens = (GOAL_STATUS,)
    sends = tuple(Output(goal.topic, goal.type, goal.description) for goal in topics.GOALS)

    def __init__(self, plant: OmniPlant, orders: list[_Order]) -> None:
        super().__init__(plant)
        self._orders, self._reached = orders, 0
        self._due_s = _PAUSE_S
        self._status: r.Record | None = None
        self._outcome = "not started"
        self._failed = False

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        super().operate(now_s, heard)
        status = heard.get(GOAL_STATUS.topic)
        if status is not self._status and isinstance(status, r.Text):
            self._status = status
            if self._outcome in ("sent", "active") and status.data:
                self._hear(status.data, now_s)
        if now_s < self._due_s:
            return {}
        if self._failed or self._reached == len(self._orders):
            self.finished = True
            return {}
        # Over a network the first order may go out before anyone listens.
        self._outcome, self._due_s = "sent", now_s + _RESEND_S
        topic, record = self._orders[self._reached]
        return {topic: record}

    def _hear(self, status: str, now_s: float) -> None:
        self._outcome, self._due_s = status, math.inf if status == "active" else now_s + _PAUSE_S
        self._reached += status == "reached"
        self._failed = status not in ("active", "reached")

    def _verdict(self, error_m: float, yaw_error: float) -> dict[str, Any]:
        error_deg = abs(math.degrees(yaw_error))
        complete = self._reached == len(self._orders)
        return {
            **super().summary(),
            "success": complete and error_m <= _ARRIVED_M and error_deg <= _ARRIVED_DEG,
            "goal_status": self._outcome,
            "final_error_m": error_m,
            "final_yaw_error_deg": error_deg,
        }


class Course(_Scripted):
    """Through the waypoints as one route or, with `stops`, to each as a goal of its own."""

    def __init__(self, plant: OmniPlant, sim: OmniSimParams, frame: str, stops: bool) -> None:
        waypoints = np.reshape(sim.waypoints, (-1, 3)) * (1, 1, math.pi / 180)
        positions = waypoints * (1, 1, 0)
        orientations = np.array([geometry.from_rpy(0, 0, yaw) for yaw in waypoints[:, 2]])
        orders: list[_Order] = []
        for position, orientation in zip(positions, orientations, strict=True) if stops else ():
            orders.append((topics.GOAL_POSE.topic, r.Pose(position, orientation, frame=frame)))
            if sim.push_after_legs:
                orders.append((topics.PUSH_WALL.topic, r.Signal()))
        route = (topics.WAYPOINTS.topic, r.Path(positions, orientations, frame=frame))
        super().__init__(plant, orders or [route])
        self._waypoints = waypoints

    def summary(self) -> dict[str, Any]:
        (x, y, yaw), (goal_x, goal_y, goal_yaw) = self.plant.pose, self._waypoints[-1].tolist()
        return self._verdict(math.hypot(x - goal_x, y - goal_y), geometry.wrap(yaw - goal_yaw))


class AlongPath(_Scripted):
    """A spline through the waypoints, sent as a dense path. The body must keep near it all the way."""

    def __init__(self, plant: OmniPlant, sim: OmniSimParams, frame: str) -> None:
        from scipy.interpolate import CubicSpline

        knots = np.vstack((plant.start, np.reshape(sim.waypoints, (-1, 3)) * (1, 1, math.pi / 180)))
        knots[:, 2] = np.unwrap(knots[:, 2])
        travel = np.concatenate(((0,), np.cumsum(np.hypot(*np.diff(knots[:, :2], axis=0).T) + 1e-6)))
        places = np.linspace(0, travel[-1], min(math.ceil(travel[-1] / _PATH_SPACING_M) + 1, 10_000))
        poses = self._poses = CubicSpline(travel, knots, bc_type="natural")(places)
        orientations = np.array([geometry.from_rpy(0, 0, yaw) for yaw in poses[:, 2]])
        super().__init__(plant, [(topics.PATH.topic, r.Path(poses * (1, 1, 0), orientations, frame=frame))])
        self._waypoints, self._visited = knots[1:], list[complex]()

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        if self._outcome == "active":
            self._visited.append(complex(*self.plant.truth.pose[:2]))
        return super().operate(now_s, heard)

    def summary(self) -> dict[str, Any]:
        (x, y, yaw), (goal_x, goal_y, goal_yaw) = self.plant.pose, self._poses[-1].tolist()
        summary = self._verdict(math.hypot(x - goal_x, y - goal_y), geometry.wrap(yaw - goal_yaw))
        points = self._poses[:, 0] + 1j * self._poses[:, 1]
        starts, legs, offsets = points[:-1], np.diff(points), []
        for place in self._visited or [complex(x, y)]:
            share = np.clip(((place - starts) * legs.conj()).real / (np.abs(legs) ** 2 + 1e-18), 0, 1)
            offsets.append(float(np.abs(starts + share * legs - place).min()))
        return summary | {
            "success": summary["success"] and max(offsets) <= _ARRIVED_M,
            "max_path_error_m": max(offsets),
            "rms_path_error_m": float(np.sqrt(np.mean(np.square(offsets)))),
        }


class AlongWall(_Scripted):
    """Squares up, follows and pushes. The errors are those of the range kept and of the tilt to the wall."""

    def __init__(self, plant: OmniPlant, sim: OmniSimParams, control: OmniParams) -> None:
        if not (plant.base.ranges and plant.walls):
            raise InfeasibleError("scenario wall needs a robot with range sensors, and a field with walls")
        orders: list[_Order] = [
            (topics.SQUARE_UP.topic, r.Signal()),
            (topics.FOLLOW_WALL.topic, r.Scalar(sim.follow_length_m)),
            (topics.PUSH_WALL.topic, r.Signal()),
        ]
        super().__init__(plant, orders)
        self._wanted_m = control.wall_distance_m
        self._stages: list[tuple[float, float]] = []

    def _to_wall(self) -> tuple[float, float]:
        """The sensors' true distance from the nearest wall that they face, and their tilt to it."""
        (x, y, yaw), (front, rear) = self.plant.pose, self.plant.base.ranges
        middle = complex(x, y) + complex(front.x_m + rear.x_m, front.y_m + rear.y_m) / 2 * np.exp(1j * yaw)
        beam = yaw + math.radians(front.direction_deg)
        offsets = (wall.offset(middle.real, middle.imag) for wall in self.plant.walls)
        seen = [(math.hypot(dx, dy), geometry.wrap(beam - math.atan2(-dy, -dx))) for dx, dy in offsets]
        return min(seen, key=lambda wall: (abs(wall[1]) > math.pi / 4, wall[0]))

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        orders = super().operate(now_s, heard)
        if orders and len(self._stages) < self._reached:
            self._stages.append(self._to_wall())
        return orders

    def summary(self) -> dict[str, Any]:
        distance, tilt = self._to_wall()
        summary = self._verdict(abs(distance - self._wanted_m), tilt)
        for stage, (_, tilt) in zip(("squaring", "following"), self._stages, strict=False):
            summary[f"tilt_after_{stage}_deg"] = abs(math.degrees(tilt))
        return summary
