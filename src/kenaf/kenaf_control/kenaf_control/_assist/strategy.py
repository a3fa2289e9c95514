"""The assist as a flipper strategy: survey, plan, and hold the operator back where that is not enough."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Marker
from kenaf_control._assist import hazards, pace
from kenaf_control._assist.planner import STATION_M, Motion, Planner
from kenaf_control._assist.shape import Shape
from kenaf_control._assist.stall import Stall
from kenaf_control._assist.survey import Survey
from kenaf_control._assist.touch import Touch
from kenaf_control.params import KenafParams
from kenaf_control.scans import PlacedScan
from kenaf_control.strategy import Plan, Situation, Strategy
from kenaf_control.terrain_cloud import TerrainCloud

_LEAD_M, _LEAD_S = 0.01, 0.15
"""The flippers aim for the plan this far ahead, which makes up for their lag."""
_NOSE_AHEAD, _SAG, _SAG_PROGRESS, _PRESSING, _RELEASING, _TAIL = 0.02, 0.03, 0.5, 0.6, 6.0, 0.15
_TURN, _PUSH = 0.15, 0.0
_SEARCH_M, _SEARCH_S = 0.018, 0.25
"""The search is repeated after this much travel, or this long."""


class AssistStrategy(Strategy):
    """A cycle takes two control steps: `plan` brings the map up to date, and `refine` searches it."""

    def __init__(self, params: KenafParams) -> None:
        super().__init__(params)
        self._shape = Shape.of(self.dimensions)
        self._planner = Planner(self._shape)
        self._start()
        self._compile_kernels()
        self._start()

    def _start(self) -> None:
        self._survey = Survey(self._shape)
        self._stall = Stall()
        self._direction = 1.0
        self._situation: Situation | None = None
        self._motion: Motion | None = None
        self._plan = Plan(self.dimensions.travel_angles, forward_mps=0.0, reverse_mps=0.0)
        self._searched_s = self._searched_m = self._cap_mps = self._capped_s = 0.0
        self._station = 0
        self._press = 0.0
        self._touch, self._lowest = Touch(), self._plan.angles
        self._path = np.empty((0, 3))

    def _compile_kernels(self) -> None:
        """Plan on a made-up floor, so that no control step has to wait for the compiler."""
        floor = np.column_stack((np.linspace(-1.0, 1.0, 40), np.zeros(40), np.zeros(40)))
        scans = [PlacedScan(laser, 0.0, np.array((0.0, 0.0, 0.3)), floor) for laser in ("front", "left")]
        zero, angles, nobody = np.zeros(3), np.zeros(4), (False,) * 4
        situation = Situation(
            0.0, zero, np.eye(3), zero, 0.0, angles, angles, 0.1, 0.0, scans, TerrainCloud(), frozenset(), nobody, True
        )
        for _ in range(2):
            self.plan(situation)
            self.refine()

    def blinded_by(self, lost_lasers: frozenset[str]) -> bool:
        return len(lost_lasers) > 1

    def plan(self, situation: Situation) -> Plan:
        self._situation = situation
        self._survey.update(situation)
        if situation.wanted_speed_mps * self._direction < 0:
            self._direction, self._motion, self._stall = -self._direction, None, Stall()
            self._cap_mps = 0.0
        if not situation.active:
            self._motion, self._plan.angles, self._lowest = None, situation.angles, situation.angles
        return self._plan

    def refine(self) -> Plan | None:
        situation, self._situation = self._situation, None
        if situation is None:
            return None
        direction, survey = self._direction, self._survey
        # Reversing swaps the ends and the sides, which is the flippers' order backwards.
        order = slice(None, None, int(direction))
        measured, manual = situation.angles[order], np.array(situation.taken_over)[order]
        self._stall.update(situation.now_s, survey.progress, situation.speed_mps, direction * survey.advance_m, measured)
        here_m = -self._shape.mass_z * direction * float(situation.rotation[2, 0])
        motion = self._search(situation, here_m, measured, manual)
        here_m += direction * (survey.advance_m - self._searched_m)

        ahead_m = _LEAD_M + _LEAD_S * abs(situation.speed_mps) + self._stall.ahead_m
        target = motion.at(motion.angles, here_m + ahead_m)
        lowest = motion.at(motion.lowest, here_m + ahead_m)
        height, pitch, _ = motion.at(motion.poses, here_m + _NOSE_AHEAD).tolist()
        sag_m = height - self._shape.mass_z + self._shape.wheel_x * (math.sin(pitch) - direction * situation.rotation[2, 0])
        if sag_m > _SAG and (survey.blocked or survey.progress < _SAG_PROGRESS) and situation.wanted_speed_mps:
            self._press = min(self._press + 0.1 * _PRESSING, 1.0)
        else:
            self._press = max(self._press - 0.1 * _RELEASING * abs(situation.speed_mps), 0.0)
        pressed = np.array((self._press, self._press, _TAIL * self._press, _TAIL * self._press))
        target, lowest = np.maximum(target - pressed, -1.45), np.maximum(lowest - pressed, -1.45)
        lags = np.where(manual, 0.0, np.maximum(measured - target, lowest - measured))
        if (posture := self._stall.posture) is not None:
            if self._planner.is_safe(self._ground, motion, np.where(manual, measured, posture)):
                target, lowest, lags = posture, posture, 0.0 * lags
            else:
                self._stall.try_next()
        self._lowest = lowest[order]
        cap_mps, notice = self._limit(situation, motion, here_m, float(lags.max()))
        self._plan = Plan(
            target[order],
            forward_mps=cap_mps if direction > 0 else 0.0,
            reverse_mps=cap_mps if direction < 0 else 0.0,
            turn_radps=_TURN if survey.progress < 0.5 and cap_mps and situation.wanted_speed_mps else math.inf,
            notice=notice,
            contacts=self._contacts,
            margin_m=float(motion.margins[0]),
        )
        return self._plan

    def rates(self, angles: Array, efforts: Array, dt_s: float) -> list[float]:
        touch_nm, highest = self.params.touch_torque_nm, self._plan.angles
        # A driver that reports no torques gives zeros.
        lowest = self._lowest if touch_nm and any(efforts.tolist()) else highest
        return self._touch.rates(lowest, highest, angles, efforts, touch_nm, dt_s)

    def _search(self, situation: Situation, here_m: float, measured: Array, manual: Array) -> Motion:
        survey, motion = self._survey, self._motion
        if (
            motion is not None
            and abs(survey.advance_m - self._searched_m) < _SEARCH_M
            and 0.0 <= situation.now_s - self._searched_s < _SEARCH_S
        ):
            return motion
        ground = self._ground = survey.patch(situation, self._direction)
        self._hazard = hazards.in_the_ground(ground, self.params)
        station, past_m = divmod(self._direction * survey.advance_m + here_m, STATION_M)
        passed, self._station = int(station) - self._station, int(station)
        held = np.where(manual, measured, math.nan)
        motion = self._planner.plan(ground, here_m - past_m, measured, held, motion, passed)
        self._hazard = min(self._hazard, hazards.in_the_motion(motion, math.asin(self._direction * situation.rotation[2, 0]), self.params))
        self._motion, self._searched_s, self._searched_m = motion, situation.now_s, survey.advance_m
        axes = survey.axes(self._direction)
        self._contacts = situation.position + motion.contacts @ axes
        self._path = situation.position + np.outer(motion.stations, axes[0]) + np.outer(motion.poses[:, 0], axes[2])
        return motion

    def _limit(self, situation: Situation, motion: Motion, here_m: float, lag: float) -> tuple[float, str]:
        """The fastest that the robot may go, and why if that is slower than the operator asks."""
        wanted_mps = abs(situation.wanted_speed_mps)
        room_m = self._hazard.room_m - self._direction * (self._survey.advance_m - self._searched_m)
        stopping_mps = pace.before_stop(room_m)
        elapsed_s, self._capped_s = situation.now_s - self._capped_s, situation.now_s
        gentle_mps = min(pace.over(motion, here_m, self.params.landing_speed_mps), pace.with_lag(lag))
        if self._stall.posture is not None:
            gentle_mps = _PUSH or gentle_mps
        if situation.lost_lasers:
            gentle_mps = min(gentle_mps, pace.HALF_BLIND_MPS)
        self._cap_mps = min(gentle_mps, pace.regained(self._cap_mps, elapsed_s), self.params.max_speed_mps)
        if stopping_mps < max(min(wanted_mps, self._cap_mps), 1e-3):
            return stopping_mps, f"{'slowing' if stopping_mps else 'stopped'} before {self._hazard.what}"
        cap_mps = min(self._cap_mps, stopping_mps)
        if self._stall.posture is not None:
            return cap_mps, "the tracks slip; trying other flipper angles"
        if situation.lost_lasers:
            return cap_mps, f"going slowly without the {min(situation.lost_lasers)} laser"
        return cap_mps, "slowing for rough ground" if cap_mps < 0.9 * wanted_mps else ""

    def values(self) -> dict[str, float]:
        return {"speed_limit_mps": max(self._plan.forward_mps, self._plan.reverse_mps), "slip": 1.0 - self._survey.progress}

    def markers(self) -> list[Marker]:
        if not len(self._path):
            return []
        return [Marker("planned path", "line_strip", (0.01, 0.0, 0.0), (0.6, 0.3, 0.9, 1.0), points=self._path)]
