"""The report's three uses of a wall: squaring up to it, following it, and pushing against it."""

import math
from abc import abstractmethod

from fieldbots_core.geometry import wrap
from omni_control import paper
from omni_control._control.tasks import Progress, Task, View, approach_speed
from omni_control.base import Base
from omni_control.params import OmniParams
from omni_control.plane import REST, Triple

_FOLLOW_MPS, _PUSH_MPS = 0.5, 0.15
_PUSH_S = 1.5
_TOUCHING_M = 0.025
_AVERAGING_S = 1.0
_BLIND_S = 0.3


class _WallTask(Task):
    """Works in the sensors' axes: `towards` along their beams, and `along` from the rear one to the front."""

    def __init__(self, base: Base, knows_yaw: bool) -> None:
        self._knows_yaw = knows_yaw
        front, rear = base.ranges
        beam = math.radians(front.direction_deg)
        self._beam = cos, sin = math.cos(beam), math.sin(beam)
        apart = (front.x_m - rear.x_m) * sin - (front.y_m - rear.y_m) * cos
        self._side = math.copysign(1.0, apart)
        self._spacing = abs(apart)
        self._setbacks = [mount.x_m * cos + mount.y_m * sin for mount in base.ranges]
        self._body_side = base.length_m
        self._inset = (base.length_m * abs(cos) + base.width_m * abs(sin)) / 2 - sum(self._setbacks) / 2
        self._square_yaw = 0.0
        self._blind_s = self._seen_s = 0.0

    def twist(self, view: View, params: OmniParams) -> Triple:
        front, rear = (max(reading, 0.0) for reading in view.ranges)
        if math.isinf(front + rear):
            self._blind_s += view.dt_s
            if self._blind_s > _BLIND_S:
                self.failure = "the range sensors see no wall"
            return REST
        self._blind_s = 0.0
        # The turn that would bring the robot square.
        tilt = self._side * paper.tilt(front + self._setbacks[0], rear + self._setbacks[1], self._spacing)
        if self._knows_yaw:
            # The wall's bearing does not change as the robot turns, so its noise can be averaged away.
            self._seen_s += view.dt_s
            share = min(1.0, view.dt_s / min(self._seen_s, _AVERAGING_S)) if self._seen_s else 1.0
            self._square_yaw += share * wrap(view.yaw + tilt - self._square_yaw)
            tilt = wrap(self._square_yaw - view.yaw)
        along, towards, wz = self._act(paper.wall_distance(front, rear, tilt), tilt, view, params)
        cos, sin = self._beam
        along *= self._side
        return towards * cos + along * sin, towards * sin - along * cos, wz

    @abstractmethod
    def _act(self, distance: float, tilt: float, view: View, params: OmniParams) -> Triple:
        """The speeds along and towards the wall, and the rate of turn."""


class SquareUp(_WallTask):
    """Under `paper` it stops at the first reading that says square, so one reading's noise is left over."""

    arriving = True
    _tilt = _elapsed_s = 0.0

    def _act(self, distance: float, tilt: float, view: View, params: OmniParams) -> Triple:
        self._elapsed_s += view.dt_s
        if not self._knows_yaw:
            self.done = tilt * self._tilt < 0
        else:
            self.done = self._seen_s > 3 * _AVERAGING_S and abs(tilt) < view.tolerances(params)[1]
        if self._elapsed_s > 30:
            self.failure = "the robot cannot settle square to the wall"
        self._tilt = tilt
        return REST if self.done else (0.0, 0.0, view.gain(params) * tilt / 2)


class FollowWall(_WallTask):
    """The report's eq. 4 steers the direction of travel. Only `fused` also keeps the body square."""

    def __init__(self, base: Base, knows_yaw: bool, view: View, length_m: float) -> None:
        super().__init__(base, knows_yaw)
        self._sense, self._left_m = math.copysign(1.0, length_m), abs(length_m)
        self._last = (view.x, view.y)
        self._progress = Progress()

    def _act(self, distance: float, tilt: float, view: View, params: OmniParams) -> Triple:
        bearing = view.yaw + (tilt if self._knows_yaw else 0.0) + math.atan2(self._beam[1], self._beam[0])
        dx, dy = view.x - self._last[0], view.y - self._last[1]
        self._last = (view.x, view.y)
        self._left_m -= self._sense * self._side * (dx * math.sin(bearing) - dy * math.cos(bearing))
        if self._left_m <= params.goal_tolerance_m:
            self.done = True
            return REST
        excess = distance - params.wall_distance_m
        self.failure = self._progress.failure(self._left_m + abs(excess), view.dt_s, params)
        steer = paper.wall_course(distance, params.wall_distance_m, self._body_side)
        speed = approach_speed(self._left_m, min(_FOLLOW_MPS, params.max_speed_mps), params)
        wz = view.gain(params) * tilt if self._knows_yaw else 0.0
        return self._sense * speed * math.cos(steer), speed * math.sin(steer), wz


class PushWall(_WallTask):
    """Drives its side into the wall, which turns it square, and backs off to where it came from."""

    touches_walls = True

    def __init__(self, base: Base, knows_yaw: bool) -> None:
        super().__init__(base, knows_yaw)
        self._home: float | None = None
        self._pushed_s = 0.0
        self._progress = Progress()

    def _act(self, distance: float, tilt: float, view: View, params: OmniParams) -> Triple:
        gap = distance - self._inset
        if self._home is None:
            self._home = max(gap, 2 * _TOUCHING_M)
        top = min(_FOLLOW_MPS, params.max_speed_mps)
        if self._pushed_s < _PUSH_S:
            self._pushed_s += view.dt_s if gap < _TOUCHING_M else 0.0
            left, towards = gap, min(top, max(_PUSH_MPS, gap))
            if self._pushed_s >= _PUSH_S:
                self._progress, left = Progress(), math.inf
        else:
            left = self._home - gap
            self.done = left <= 0
            towards = -max(approach_speed(max(left, 0.0), top, params), 0.02)
        self.failure = self._progress.failure(left, view.dt_s, params)
        return REST if self.done else (0.0, towards, 0.0)
