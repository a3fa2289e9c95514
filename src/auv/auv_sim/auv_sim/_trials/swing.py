"""The paper's tank test."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from auv_control.params import AuvParams
from auv_control.topics import JOG_SHARE
from auv_sim._plant.plant import AuvPlant
from auv_sim._trials import plots
from auv_sim._trials.free import Free
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output


class Swing(Free):
    """The paper's tank test: the first joint is jogged along a half cosine, and the base turns back."""

    sends = (Output("jog", r.JointState, "The first joint's velocity."),)

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams, seed: int) -> None:
        super().__init__(plant, sim, control, seed)
        arm, self._angle = self._vehicle.arm, math.radians(sim.swing_deg)
        if not arm.names:
            raise InputError("the scenario swing needs an arm")
        self._first = self.plant.truth.configuration.copy()
        if not arm.lower[0] <= self._first[7] + self._angle <= arm.upper[0]:
            raise InfeasibleError(f"swing_deg = {sim.swing_deg:g} takes {arm.names[0]} past its limit")
        self._time_s = max(
            sim.swing_time_s, abs(self._angle) * math.pi / 2 / (JOG_SHARE * float(arm.speed[0]))
        )
        self._start_s, self._yaw, self._turned = math.inf, geometry.to_rpy(self._first[3:7])[2], 0.0

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        yaw = geometry.to_rpy(self.plant.truth.configuration[3:7])[2]
        self._turned, self._yaw = self._turned + geometry.wrap(yaw - self._yaw), yaw
        if not self.plant.commanded:
            return {"jog": r.JointState(self._vehicle.arm.names[:1], velocity=np.zeros(1))}
        self._start_s, rate = min(self._start_s, now_s), math.pi / self._time_s
        self.finished = now_s - self._start_s >= self._time_s - 1e-9
        # The velocity sent is the one to have by the next step.
        phase = min(rate * (now_s + self.plant.period_s - self._start_s), math.pi)
        speed = np.array([self._angle / 2 * rate * math.sin(phase)])
        return {"jog": r.JointState(self._vehicle.arm.names[:1], velocity=speed)}

    def error_m(self) -> float:
        """The arc that the hand has still to go."""
        return self._vehicle.arm.reach_m * abs(
            float(self.plant.truth.configuration[7] - self._first[7]) - self._angle
        )

    def _failure(self) -> str:
        swung = float(self.plant.truth.configuration[7] - self._first[7])
        return "" if self.finished and abs(swung - self._angle) < math.radians(1) else "the joint fell short"

    def summary(self) -> dict[str, Any]:
        swung = float(self.plant.truth.configuration[7] - self._first[7])
        figures = {key: value for key, value in super().summary().items() if "tip_error" not in key}
        return figures | {
            "base_yaw_deg": math.degrees(self._turned),
            "base_shift_m": math.dist(self.plant.truth.configuration[:3], self._first[:3]),
            "joint_swing_deg": math.degrees(swung),
            "swing_time_s": self._time_s,
        }

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        return plots.run_plots(self._vehicle, series, tracks=False)
