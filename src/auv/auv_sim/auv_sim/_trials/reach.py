"""The paper's reach."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from auv_control.params import AuvParams
from auv_control.planner import plan_reach
from auv_control.sizing import check_current, reach_motion
from auv_control.topics import HAND_GOAL
from auv_sim._plant.plant import AuvPlant
from auv_sim._situation import goal
from auv_sim._trials.free import STICK, Ordered
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output

_STAYS_S, _LINGER_S = 6.0, 2.0
"""The run ends once the hand has stayed on the goal for the first, or the second after the order has ended.
"""
_ON_THE_WAY = 3.0
"""How many times `tolerance_m` the hand may be off the straight line."""


class Reach(Ordered):
    """One goal, given in the frame of `nav`, whose own error is left aside and reported apart."""

    sends = (STICK, Output(HAND_GOAL.topic, r.Pose, HAND_GOAL.description))

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams, seed: int) -> None:
        super().__init__(plant, sim, control, seed)
        vehicle, start, current = plant.vehicle, plant.truth.configuration, plant.setting.current
        self._goal, self._heading = goal(vehicle, start, sim, control)
        turn = geometry.from_rpy(0, 0, self._heading * control.use_goal_heading)
        self._order = r.Pose(self._goal, turn, frame="odom")
        self._line: tuple[Array, Array] | None = None
        self._away_s, self._deviation_m, self._jumps = 0.0, 0.0, plant.navigation.jumps
        self._jump: Array | None = None
        if current.any():
            plan = plan_reach(vehicle, start, self._goal, self._heading, control)
            for _, configuration, _, _ in reach_motion(vehicle, plan)[::-40]:
                check_current(vehicle, configuration, current)

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        navigation, sent = self.plant.navigation, self._send(now_s, heard, HAND_GOAL.topic, self._order)
        told, under_way = self._hands[-1][2], now_s < self._ended_s
        if under_way and told is not self._jumps and self._control.fix_frame == "odom":
            # A jump counts once `nav` has had the time to report it.
            self._jump, self._jumps = told - self._jumps, told
        if self.error_m() > self._sim.tolerance_m:
            self._away_s = now_s
        self.finished = now_s >= min(self._away_s + _STAYS_S, self._ended_s + _LINGER_S)
        if self._line is not None:
            # A jump moves the line, and the hand may be anywhere between the old one and the new.
            start, across = self._line
            off = across @ (navigation.sees(self._hand) + self._jumps - start)
            if self._jump is not None:
                jump = across @ self._jump
                off -= jump * min(max(float(off @ jump / (jump @ jump + 1e-300)), 0.0), 1.0)
            self._deviation_m = max(self._deviation_m, math.hypot(*off.tolist()))
        if HAND_GOAL.topic in sent:
            self._line = self._line or self._line_from_here()
        return sent

    def error_m(self) -> float:
        return math.dist(self.plant.navigation.sees(self._hand) + self._jumps, self._goal)

    def _line_from_here(self) -> tuple[Array, Array]:
        """The hand's place, and the projection across the line from there to the goal."""
        start = self.plant.navigation.sees(self._hand) + self._jumps
        along = (self._goal - start) / max(math.dist(self._goal, start), 1e-9)
        return start, np.eye(3) - np.outer(along, along)

    def _broken(self) -> str:
        self._astray_m = self._deviation_m
        false = self._status == "reached" and self.error_m() > _ON_THE_WAY * self._sim.tolerance_m
        return super()._broken() or "false_reached" * false

    def _failure(self) -> str:
        if self.error_m() > self._sim.tolerance_m:
            return f"the hand ended {1e3 * self.error_m():.0f} mm from the goal"
        straight = self._deviation_m <= _ON_THE_WAY * self._sim.tolerance_m
        return "" if straight else f"the hand strayed {1e3 * self._deviation_m:.0f} mm from the line"

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "final_tip_error_m": self.error_m(),
            "final_error_with_drift_m": math.dist(self._hand, self._goal),
            "max_path_deviation_m": self._deviation_m,
            "final_joints_deg": np.degrees(self.plant.truth.configuration[7:]).tolist(),
        }
