"""A pilot flies the vehicle ahead."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from auv_control.params import AuvParams
from auv_sim._plant.plant import AuvPlant
from auv_sim._trials.free import STICK, Free
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.simulation.operator import Operator

_UP_TO_SPEED_S, _LET_GO_S = 6.0, 16.0
_LEAST_SHARE, _DEPTH_M, _TURN_RADPS = 0.9, 0.1, 0.4
_FULL_LOAD = 0.75
"""A thruster that gives this share of its stated limit may be giving all that it truly has."""


class Transit(Free):
    """The stick is held forward and then let go. Speed counts only if the pilot has no other habit."""

    sends = (STICK,)

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams, seed: int) -> None:
        super().__init__(plant, sim, control, seed)
        self._pilot = Operator(sim, seed, sim.stick_mps, _TURN_RADPS)
        self._first = plant.truth.configuration.copy()
        self._speeds: list[float] = []
        self._loads: list[float] = []
        self._depth_error_m = 0.0

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        if round(now_s / self.plant.period_s) % 5 != 1:
            return {}
        configuration, velocity, _ = self.plant.truth
        yaw = geometry.to_rpy(configuration[3:7])[2]
        self._depth_error_m = max(self._depth_error_m, abs(float(configuration[2] - self._first[2])))
        self._astray_m = max(self._astray_m, self._depth_error_m)
        if _UP_TO_SPEED_S < now_s < _LET_GO_S:
            east, north, _ = geometry.to_matrix(configuration[3:7]) @ velocity[:3]
            self._speeds.append(east * math.cos(yaw) + north * math.sin(yaw))
            self._loads.append(float(self._vehicle.thrusters.load(self.plant.thrust).max()))
        if now_s >= _LET_GO_S:
            return {STICK.topic: r.Twist()}
        ahead = r.Twist(np.array((self._sim.stick_mps, 0.0, 0.0)))
        return {STICK.topic: self._pilot.drive(now_s, configuration[:3], yaw, lambda *_: ahead) or ahead}

    def error_m(self) -> float:
        """From the end of the straight way that the stick asks for."""
        ahead = geometry.to_matrix(self._first[3:7])[:, 0] * self._sim.stick_mps * _LET_GO_S
        return math.dist(self.plant.truth.configuration[:3], self._first[:3] + ahead)

    def _failure(self) -> str:
        if self._depth_error_m > _DEPTH_M:
            return f"the depth strayed by {self._depth_error_m:.2f} m"
        slow = (
            self._speed_mps < _LEAST_SHARE * self._sim.stick_mps and np.mean(self._loads or 0.0) < _FULL_LOAD
        )
        return f"it made {self._speed_mps:.2f} m/s" if slow and self._sim.operator == "steady" else ""

    @property
    def _speed_mps(self) -> float:
        return float(np.mean(self._speeds or 0.0))

    def summary(self) -> dict[str, Any]:
        configuration = self.plant.truth.configuration
        return super().summary() | {
            "speed_mps": self._speed_mps,
            "max_depth_error_m": self._depth_error_m,
            "arm_moved_deg": math.degrees(np.abs(configuration[7:] - self._first[7:]).max(initial=0.0)),
        }
