"""The assist as a flipper strategy: survey, plan, and hold the operator back where that is not enough."""

import math
from collections.abc import Iterator

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Marker
from kenaf_control._assist import hazards
from kenaf_control._assist.pace import Pace
from kenaf_control._assist.planner import STATION_M, Motion, Planner
from kenaf_control._assist.shape import Shape
from kenaf_control._assist.stall import Stall
from kenaf_control._assist.survey import Survey
from kenaf_control._assist.touch import Touch
from kenaf_control._scans import PlacedScan
from kenaf_control._strategy import Plan, Situation, Strategy
from kenaf_control._terrain_cloud import TerrainCloud
from kenaf_control.params import KenafParams

_LEAD_M, _LEAD_S = 0.015, 0.17
"""The flippers aim for the plan this far ahead, which makes up for their lag."""
_SEARCH_M, _SEARCH_S = 0.018, 0.25
"""The search is repeated after this much travel, or this long."""


class AssistStrategy(Strategy):
    """A cycle is spread over up to three control steps: the map, the resting poses, and the search."""

    def __init__(self, params: KenafParams) -> None:
        super().__init__(params)
        self._shape = Shape.of(self.dimensions)
        self._planner = Planner(self._shape)
        self._start()
        self._compile_kernels()
        self._start()

    def _start(self) -> None:
        self._survey, self._stall, self._pace = Survey(self._shape), Stall(), Pace()
        self._touch = Touch(self.dimensions)
        self._direction = 1.0
        self._cycle: Iterator[Plan | None] = iter(())
        self._motion: Motion | None = None
        self._hazard = hazards.Hazard()
        self._plan = Plan(self.dimensions.travel_angles, forward_mps=0.0, reverse_mps=0.0)
        self._lowest = self._plan.angles
        self._searched_s = self._searched_m = 0.0
        self._station = 0
        self._contacts = self._path = np.empty((0, 3))

    def _compile_kernels(self) -> None:
        """Plan on a made-up floor, so that no control step has to wait for the compiler."""
        floor = np.column_stack((np.linspace(-1.0, 1.0, 40), np.zeros(40), np.zeros(40)))
        situation = Situation(
            now_s=0.0,
            position=np.zeros(3),
            rotation=np.eye(3),
            angular_velocity=np.zeros(3),
            speed_mps=0.0,
            angles=np.zeros(4),
            efforts=np.zeros(4),
            wanted_speed_mps=0.1,
            wanted_turn_radps=0.0,
            scans=[PlacedScan(laser, 0.0, np.array((0.0, 0.0, 0.3)), floor) for laser in ("front", "left")],
            cloud=TerrainCloud(),
            lost_lasers=frozenset(),
            taken_over=(False,) * 4,
            active=True,
        )
        self.plan(situation)
        self.plan(situation)

    def blinded_by(self, lost_lasers: frozenset[str]) -> bool:
        return len(lost_lasers) > 1

    def plan(self, situation: Situation) -> Plan:
        self._finish_cycle()  # Control steps may be too few to have finished the last one.
        self._survey.update(situation)
        reverses = situation.wanted_speed_mps * self._direction < 0
        if reverses:
            self._direction, self._motion, self._stall = -self._direction, None, Stall()
        if not situation.active:
            self._motion, self._stall = None, Stall()
            self._plan.angles = self._lowest = situation.angles
        self._cycle = self._continue(situation)
        if reverses:
            self._finish_cycle()  # The tracks wait for this plan, and the operator would feel the delay.
        return self._plan

    def _finish_cycle(self) -> None:
        for _ in self._cycle:
            pass

    def refine(self) -> Plan | None:
        return next(self._cycle, None)

    def rates(self, angles: Array, efforts: Array, dt_s: float) -> list[float]:
        touch_nm, highest = self.params.touch_torque_nm, self._plan.angles
        # A driver that reports no torques gives zeros.
        lowest = self._lowest if touch_nm and any(efforts.tolist()) else highest
        return self._touch.rates(lowest, highest, angles, efforts, touch_nm, dt_s)

    def _continue(self, situation: Situation) -> Iterator[Plan | None]:
        survey, direction, motion = self._survey, self._direction, self._motion
        # Reversing swaps the ends and the sides, which is the flippers' order backwards.
        order = slice(None, None, int(direction))
        measured = situation.angles[order]
        held = np.where(situation.taken_over[order], measured, math.nan)
        pitch = math.asin(min(max(direction * float(situation.rotation[2, 0]), -1.0), 1.0))
        roll = math.atan2(situation.rotation[2, 1], situation.rotation[2, 2])
        centre_m = -self._shape.mass_z * math.sin(pitch)
        if (
            motion is None
            or abs(survey.advance_m - self._searched_m) >= _SEARCH_M
            or not 0.0 <= situation.now_s - self._searched_s < _SEARCH_S
        ):
            ground = survey.patch(situation, direction)
            hazard = hazards.in_the_ground(ground, self.params)
            station, past_m = divmod(direction * survey.advance_m + centre_m, STATION_M)
            options = self._planner.options(ground, centre_m - past_m)
            yield None
            motion = self._motion = self._planner.choose(
                options, measured, held, motion, int(station) - self._station
            )
            self._hazard = min(hazard, hazards.in_the_motion(motion, pitch, roll, self.params))
            self._station, self._searched_s, self._searched_m = (
                int(station),
                situation.now_s,
                survey.advance_m,
            )
            axes = survey.axes(direction)
            self._contacts = situation.position + motion.contacts @ axes
            self._path = (
                situation.position + np.column_stack((motion.stations, motion.poses[:, 0])) @ axes[::2]
            )

        since_m = direction * (survey.advance_m - self._searched_m)
        here_m = centre_m + since_m
        lowest, highest, lag = self._aim(situation, motion, here_m, pitch, measured, held)
        hazard = hazards.Hazard(self._hazard.room_m - since_m, self._hazard.what)
        rough_mps = self._pace.for_ground(motion, here_m, lag, self.params.landing_speed_mps)
        limit_mps, notice = self._pace.limit(situation, rough_mps, hazard, self._stall.posture is not None)
        self._lowest = lowest[order]
        self._plan = Plan(
            highest[order],
            forward_mps=limit_mps if direction > 0 else 0.0,
            reverse_mps=limit_mps if direction < 0 else 0.0,
            notice=notice,
            contacts=self._contacts,
            margin_m=float(motion.margins[0]),
        )
        yield self._plan

    def _aim(
        self, situation: Situation, motion: Motion, here_m: float, pitch: float, measured: Array, held: Array
    ) -> tuple[Array, Array, float]:
        """The angles between which each flipper is to stay, and how far the last one has to go, in rad."""
        survey, stall, shape = self._survey, self._stall, self._shape
        height, planned_pitch, _ = motion.at(motion.poses, here_m + STATION_M / 2).tolist()
        sag_m = height - shape.mass_z + shape.wheel_x * (math.sin(planned_pitch) - math.sin(pitch))
        stall.update(situation, survey, self._direction, sag_m, measured)
        if stall.posture is not None:
            if self._planner.is_safe(motion, np.where(np.isnan(held), stall.posture, held)):
                return stall.posture, stall.posture, 0.0
            stall.try_next()
        aim_m = here_m + _LEAD_M + _LEAD_S * abs(situation.speed_mps) + stall.ahead_m
        lowest, highest = (
            stall.pressed(motion.at(angles, aim_m)) for angles in (motion.lowest, motion.angles)
        )
        lags = np.where(np.isnan(held), np.maximum(measured - highest, lowest - measured), 0.0)
        return lowest, highest, float(lags.max())

    def values(self) -> dict[str, float]:
        limit_mps = min(max(self._plan.forward_mps, self._plan.reverse_mps), self.params.max_speed_mps)
        return {"speed_limit_mps": limit_mps, "slip": 1.0 - self._survey.progress}

    def markers(self) -> list[Marker]:
        path = Marker("planned path", "line_strip", (0.01, 0.0, 0.0), (0.6, 0.3, 0.9, 1.0), points=self._path)
        return [path] if len(self._path) else []
