"""The scripted operators. Each judges its run by the truth and by the order that it gave."""

import math
from collections.abc import Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.ports import Output
from fieldbots_core.safety.supervisor import GOAL_STATUS
from rover_control.params import RoverParams
from rover_sim._plant.plant import RoverPlant
from rover_sim._trials.courses import Course
from rover_sim._trials.watch import Watch
from rover_sim.params import RoverSimParams

_STUCK_RADII, _STUCK_SLIP = 5.0, 0.95
_SET_OFF_RADII = 0.5
"""A rover that stands too deep is let try this far, which shows whether its motors can turn at all."""
_HELD_S = 5.0
_CORRIDOR_SHARE = 0.25
_ARRIVAL_M, _ARRIVAL_SHARE = 0.05, 0.01
"""What a goal may be missed by beyond the tolerance that was asked for, since every pose fix drifts: a
distance, and a share of the course's length."""


class _Operator(Watch):
    def __init__(self, plant: RoverPlant, course: Course, sim: RoverSimParams) -> None:
        super().__init__(plant, course)
        self._corridor_m = sim.corridor_m or math.inf
        self._turning = (0.0, 0.0)
        self._stalled = ""

    def _end(self, now_s: float, outcome: str) -> None:
        """Finish if the rover has come to harm or to rest, or else with `outcome` if there is one."""
        strayed = self._corridor_m == math.inf and self.most_across > _CORRIDOR_SHARE * self.course.length
        self.outcome = self._mishap(now_s) or ("off course" if outcome == "arrived" and strayed else outcome)
        self.finished = bool(self.outcome)

    def _mishap(self, now_s: float) -> str:
        if self.engine.wreck:
            return self.engine.wreck
        ground = self.plant.setup.ground
        if ground.grid.holes is not None and any(ground.hole_near(x, y) for x, y in self.engine.soil.places):
            return "drove into a hole in the map"
        if self.most_sunk > max(self.radii) and self.rolled > _SET_OFF_RADII * max(self.radii):
            return f"dug in, and {stall}" if (stall := self._stall()) else "dug in"
        if self.most_across > self._corridor_m:
            return "off course"
        if max(abs(self.across) - self.course.length, -self.along) > 1.0:
            return "slid away"
        rolled, since_s = self._turning
        if self.rolled > rolled + 1e-3:
            self._turning, self._stalled = (self.rolled, now_s), ""
            return ""
        self._stalled = self._stalled or self._stall()
        # Over ROS the controller may start late, so before the wheels first turn the wait is longer.
        return (self._stalled or "stopped") if now_s - since_s > _HELD_S * (1 if rolled else 6) else ""

    def _stall(self) -> str:
        vehicle = self.plant.vehicle
        for wheel, effort in zip(vehicle.wheels, self.engine.truth.joints[2].tolist(), strict=False):
            limit = vehicle.urdf.joints[wheel.drive.joint].effort
            if 0 < 0.999 * limit <= abs(effort):
                return f"stalled: the wheels' motors are at their effort limit of {limit:g} N m"
        return ""


class Stick(_Operator):
    """Holds the stick straight ahead."""

    sends = (Output("cmd_vel", r.Twist, "The scripted operator's velocity."),)

    def __init__(self, plant: RoverPlant, course: Course, sim: RoverSimParams) -> None:
        super().__init__(plant, course, sim)
        self._speed_mps = sim.speed_mps
        self._progress = (0.0, 0.0)

    def drive(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        self._end(now_s, "arrived" if self.along >= self.course.length else "stuck" if self._stuck() else "")
        return {"cmd_vel": r.Twist(np.array((0.0 if self.finished else self._speed_mps, 0.0, 0.0)))}

    def _stuck(self) -> bool:
        rolled, gained = self.rolled - self._progress[0], self.along - self._progress[1]
        if rolled <= _STUCK_RADII * max(self.radii):
            return False
        self._progress = self.rolled, self.along
        return gained < (1 - _STUCK_SLIP) * rolled


class Errand(_Operator):
    """Sends the end of the course as a goal. When the rover says that it is there, it looks for itself."""

    sends = (Output("goal_pose", r.Pose, "The end of the course."),)
    listens = (GOAL_STATUS,)

    def __init__(self, plant: RoverPlant, course: Course, sim: RoverSimParams, control: RoverParams) -> None:
        super().__init__(plant, course, sim)
        self._control = control
        self._ordered_s = -math.inf

    def drive(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        status = record.data if isinstance(record := heard.get(GOAL_STATUS.topic), r.Text) else ""
        refusal = f"goal {status}" if status.startswith("refused") else ""
        self._end(now_s, self._arrival() if status == "reached" else refusal)
        if self.finished or status == "active" or now_s - self._ordered_s < 1.0:
            return {}
        self._ordered_s = now_s
        return {self.sends[0].topic: self._order()}

    def summary(self) -> dict[str, object]:
        return super().summary() | {"goal_error_m": self._missed_m()}

    def _order(self) -> r.Record:
        x, y = self.course.points[-1].tolist()
        place = np.array((x, y, self.plant.setup.ground.height(x, y)))
        return r.Pose(place, geometry.from_rpy(0.0, 0.0, self.course.heading), frame=self._control.fix_frame)

    def _missed_m(self) -> float:
        return math.dist(self.engine.truth.position[:2], self.course.points[-1])

    def _arrival(self) -> str:
        allowed_m = self._control.goal_tolerance_m + _ARRIVAL_M + _ARRIVAL_SHARE * self.course.length
        return "arrived" if self._missed_m() <= allowed_m else "missed the goal"


class Journey(Errand):
    """Sends the whole course as a path."""

    sends = (Output("path", r.Path, "The route."),)

    def summary(self) -> dict[str, object]:
        return super().summary() | {"route_m": self.course.length}

    def _order(self) -> r.Record:
        ground, points = self.plant.setup.ground, self.course.points
        places = np.column_stack((points, [ground.height(x, y) for x, y in points]))
        return r.Path(places, np.tile(geometry.identity(), (len(points), 1)), frame=self._control.fix_frame)
