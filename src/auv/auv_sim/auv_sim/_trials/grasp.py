"""Grasping a handle that a camera sees."""

import math
from collections.abc import Mapping
from typing import Any

from auv_control.params import AuvParams
from auv_control.postures import arm_clearance
from auv_control.topics import GRASP
from auv_sim._plant.plant import AuvPlant
from auv_sim._trials.free import Ordered
from auv_sim.params import AuvSimParams
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.ports import Output

_ON_THE_HANDLE_M = 0.015
_OPEN, _CLOSED = 0.9, 0.05
_HELD_S = 5.0
_LEAST_S = 35.0
"""In this time `nav` drifts by over 10 cm in the field."""


class Grasp(Ordered):
    """The error is the hand's true distance from the true handle, so the drift of `nav` counts.

    `grasp_error_m` is the largest from when the jaw starts to close until it has been closed for 5 s.
    """

    sends = (Output(GRASP.topic, r.Flag, GRASP.description),)

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams) -> None:
        super().__init__(plant, sim, control)
        if plant.camera is None or plant.vehicle.jaw is None:
            raise InputError("the scenario grasp needs a jaw; name it in jaw_joint")
        self._handle, self._jaw = plant.camera.handle, plant.vehicle.jaw
        self._clearance = arm_clearance(plant.vehicle, 0.0)
        self._opened, self._closed_s, self._now_s = False, math.inf, 0.0
        self._grasp_m: float | None = None
        self._held_m, self._gap_m = 0.0, 1.0

    def _error(self, now_s: float, reference: r.Record | None) -> float:
        self._reference = reference
        return math.dist(self._hand.tolist(), self._handle.tolist())

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        servos, jaw, self._now_s = self.plant.servos, self._jaw, now_s
        opening = (servos.jaw - jaw.lower) / (jaw.upper - jaw.lower)
        self._opened |= opening > _OPEN
        if self._grasp_m is not None or (self._opened and servos.jaw_speed < -0.01 * (jaw.upper - jaw.lower)):
            self._closed_s = min(self._closed_s, now_s if opening < _CLOSED else math.inf)
            self._held_m = max(self._held_m, self._error_m)
            self._grasp_m = self._held_m if now_s <= self._closed_s + _HELD_S else self._grasp_m
        self.finished = now_s >= max(_LEAST_S, self._closed_s + _HELD_S + 1e-9)
        return {GRASP.topic: r.Flag(True)} if self._order_is_due(now_s, heard) else {}

    def sample(self) -> dict[str, float]:
        if self._clearance is not None:
            gaps = self._clearance.gaps(self.plant.truth.configuration[7:], self._gap_m)
            self._gap_m = float(gaps.min(initial=self._gap_m))
        return super().sample() | {"jaw_position": self.plant.servos.jaw}

    def summary(self) -> dict[str, Any]:
        grasp_m, held = (
            self._error_m if self._grasp_m is None else self._grasp_m,
            self._now_s - self._closed_s,
        )
        return super().summary() | {
            "success": self._sound() and held >= _HELD_S and grasp_m <= _ON_THE_HANDLE_M and self._gap_m > 0,
            "grasp_error_m": grasp_m,
            "max_tip_error_m": max(self._held_m, grasp_m),
            "jaw_closed_s": self._closed_s if held >= 0 else None,
            "min_clearance_m": self._gap_m,
            "goal_status": self._status,
        }
