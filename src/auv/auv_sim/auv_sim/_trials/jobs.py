"""Work on a handle that a camera sees. Errors are from the true handle, so the drift of `nav` counts."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from auv_control.params import AuvParams
from auv_control.postures import arm_clearance
from auv_control.topics import CARRY, GRASP, VALVE
from auv_sim._plant.plant import AuvPlant
from auv_sim._trials.free import STICK, Ordered
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.ports import Output

_ON_THE_HANDLE_M, _HELD_S = 0.015, 5.0
_LEAST_S = 35.0
"""In this time `nav` drifts by 10 cm in the field."""
_LINGER_S = 2.0
_SET_DOWN_M, _CARRY_TILT_DEG, _DROP_M = 0.03, 10.0, 0.01
_VALVE_DEG, _VALVE_FORCE_N, _HANDLE_RADIUS_M = 5.0, 20.0, 0.06


class _Job(Ordered):
    kind: ClassVar[Literal["handle", "load", "valve"]]

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams, seed: int) -> None:
        super().__init__(plant, sim, control, seed)
        assert plant.surroundings.thing is not None
        self._thing = thing = plant.surroundings.thing
        self._ends = [plant.hand, thing.position, *([] if plant.place is None else [plant.place])]
        self._clearance = arm_clearance(plant.vehicle, 0.0)
        self._gripped_s = self._released_s = math.inf
        self._force_n, self._gap_m = 0.0, 1.0

    def _error(self, now_s: float, reference: r.Record | None) -> float:
        thing = self._thing
        if thing.held:
            self._gripped_s, self._force_n = min(self._gripped_s, now_s), max(self._force_n, thing.force_n)
        elif self._gripped_s < now_s:
            self._released_s = min(self._released_s, now_s)
        self.finished = now_s >= min(self._released_s, self._ended_s) + _LINGER_S
        return math.dist(self._hand.tolist(), thing.position.tolist())

    def _broken(self) -> str:
        false = self._status == "reached" and self._far_off()
        return super()._broken() or "touched" * (self._gap_m <= 0) or "false_reached" * false

    def _far_off(self) -> bool:
        return self._gripped_s == math.inf

    def _failure(self) -> str:
        return "the jaw never gripped" if self._gripped_s == math.inf else ""

    def sample(self) -> dict[str, float]:
        self._stray(*self._ends)
        if self._clearance is not None:
            gaps = self._clearance.gaps(self.plant.truth.configuration[7:], self._gap_m)
            self._gap_m = float(gaps.min(initial=self._gap_m))
        return super().sample() | {
            "jaw_position": self.plant.servos.jaw,
            "handle_force_n": self._thing.force_n,
        }

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "jaw_closed_s": self._gripped_s if self._gripped_s < math.inf else None,
            "peak_handle_force_n": self._force_n,
            "min_clearance_m": self._gap_m,
        }


class Grasp(_Job):
    """`grasp_error_m` is the largest from when the jaw starts to close until it has gripped for 5 s."""

    kind = "handle"
    sends = (STICK, Output(GRASP.topic, r.Flag, GRASP.description))
    _grasp_m: float | None = None

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        closing = self.plant.servos.jaw_speed < 0 or self._grasp_m is not None
        if closing and now_s <= self._gripped_s + _HELD_S:
            self._grasp_m = max(self._grasp_m or 0.0, self._error_m)
        if self._thing.held:
            self.finished = now_s >= max(_LEAST_S, self._gripped_s + _HELD_S)
        return self._send(now_s, heard, GRASP.topic, r.Flag(True))

    def _failure(self) -> str:
        if not self._thing.held or self._now_s < self._gripped_s + _HELD_S:
            return super()._failure() or "the handle was not held for 5 s"
        off_m = self._grasp_m or 0.0
        return f"the hand was {1e3 * off_m:.0f} mm off the handle" if off_m > _ON_THE_HANDLE_M else ""

    def summary(self) -> dict[str, Any]:
        grasp_m = self._error_m if self._grasp_m is None else self._grasp_m
        return super().summary() | {"grasp_error_m": grasp_m, "max_tip_error_m": grasp_m}


class Carry(_Job):
    """The operator gives the place in the frame of `nav`, as that is at the start."""

    kind = "load"
    sends = (STICK, Output(CARRY.topic, r.Pose, CARRY.description))
    _drop_m = 0.0

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        place = self._ends[-1]
        if now_s == self._released_s:
            self._drop_m = float(self._thing.position[2] - place[2])
        order = r.Pose(self.plant.navigation.sees(place), geometry.identity(), frame="odom")
        return self._send(now_s, heard, CARRY.topic, order)

    def error_m(self) -> float:
        return self._miss_m() + self._error_m * (self._gripped_s == math.inf)

    def _miss_m(self) -> float:
        return math.dist(self._thing.position, self._ends[-1])

    def _far_off(self) -> bool:
        return self._thing.held or self._miss_m() > 3 * _SET_DOWN_M

    def _failure(self) -> str:
        return (
            super()._failure()
            or "the load was not let go" * self._thing.held
            or f"the load was dropped {1e3 * self._drop_m:.0f} mm" * (self._drop_m > _DROP_M)
            or f"the load ended {1e3 * self._miss_m():.0f} mm off" * (self._miss_m() > _SET_DOWN_M)
            or f"it tilted by {self._peak_tilt_deg:.0f} deg" * (self._peak_tilt_deg >= _CARRY_TILT_DEG)
        )

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"set_down_error_m": self._miss_m(), "load_n": self._sim.load_n}


class Valve(_Job):
    kind = "valve"
    sends = (STICK, Output(VALVE.topic, r.Scalar, VALVE.description))

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        return self._send(now_s, heard, VALVE.topic, r.Scalar(math.radians(self._sim.valve_turn_deg)))

    def error_m(self) -> float:
        """A turn counts as the way that the handle's ends have to go."""
        return _HANDLE_RADIUS_M * math.radians(self._miss_deg()) + self._error_m * (
            self._gripped_s == math.inf
        )

    def _miss_deg(self) -> float:
        return abs(math.degrees(self._thing.angle) - self._sim.valve_turn_deg)

    def _far_off(self) -> bool:
        return self._miss_deg() > 3 * _VALVE_DEG

    def _failure(self) -> str:
        return (
            super()._failure()
            or "the handle was not let go" * self._thing.held
            or f"the valve ended {self._miss_deg():.0f} deg off" * (self._miss_deg() > _VALVE_DEG)
            or f"it put {self._force_n:.0f} N on the handle" * (self._force_n >= _VALVE_FORCE_N)
        )

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"valve_turned_deg": math.degrees(self._thing.angle)}
