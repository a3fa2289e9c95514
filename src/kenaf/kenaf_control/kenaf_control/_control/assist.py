"""The assist as a flipper strategy: plan, and hold the operator back where that is not enough."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Marker
from kenaf_control._control import hazards
from kenaf_control._control.pace import Pace
from kenaf_control._control.reflex import RollReflex, catching_angle, rears
from kenaf_control._control.stall import OVER_THE_EDGE, Stall
from kenaf_control._control.touch import Touch
from kenaf_control._estimation.mapping import heading
from kenaf_control._estimation.patch import ACROSS, ALONG
from kenaf_control._planning.planner import STATION_M, Motion, Planner
from kenaf_control._planning.shape import Shape
from kenaf_control._strategy import Plan, Situation, Strategy
from kenaf_control.model import FlipperRobot
from kenaf_control.params import KenafParams

_LEAD_M, _LEAD_S = 0.015, 0.17
"""The flippers aim for the plan this far ahead, which makes up for their lag."""
_REARING, _UNEXPLAINED = math.radians(36.0), math.radians(10.0)
"""A robot that rears this much, and this much more than predicted, hangs short of an edge."""
_SEARCH_M, _SEARCH_TURN, _SEARCH_S = 0.033, 0.05, 0.5
"""The search is repeated after this much travel, this much turning in rad, or this long."""


class AssistStrategy(Strategy):
    """A cycle is spread over up to four control steps: the map's, and one for each stage of the planner."""

    def __init__(self, robot: FlipperRobot, params: KenafParams) -> None:
        super().__init__(robot, params)
        self._planners = {direction: Planner(Shape.of(robot, direction)) for direction in (1, -1)}
        self._mass_centre = robot.centre_of_mass(robot.each("flat_angle")) * (1, 0, 1)
        self._stall, self._pace, self._touch, self._reflex = Stall(), Pace(), Touch(robot), RollReflex()
        self._direction, self._progress, self._trailing, self._catching = 1, 1.0, 0.0, -math.inf
        self._limits = hazards.TiltLimits.of(self._planners[1].shape, params)
        self._cycle: Iterator[Plan | None] = iter(())
        self._motion: Motion | None = None
        self._hazard = hazards.Hazard()
        self._plan = Plan(robot.travel_angles, forward_mps=0.0, reverse_mps=0.0)
        self._lowest = self._plan.angles
        self._searched_s = self._searched_m = 0.0
        self._station, self._searched_ahead = 0, [1.0, 0.0]
        self._contacts = self._path = np.empty((0, 3))
        # One plan on a made-up floor, so that no control step has to wait for the compiler.
        planner, level = self._planners[1], np.zeros(4)
        planner.detail(planner.search(planner.survey(np.zeros((ALONG, ACROSS))), 0.0, level), level)

    def blinded_by(self, lost_sensors: frozenset[str]) -> bool:
        return len(lost_sensors) > 1 or "cloud" in lost_sensors

    def plan(self, situation: Situation) -> Plan:
        self._finish_cycle()  # Control steps may be too few to have finished the last one.
        self._progress = situation.mapper.progress
        self._trailing = min(situation.angles[:: self._direction][2:].tolist())
        reverses = situation.wanted_speed_mps * self._direction < 0
        if reverses:
            self._direction, self._motion, self._stall, self._pace = -self._direction, None, Stall(), Pace()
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

    def reflex(self, plan: Plan, rotation: Array, angular_velocity: Array, speed_mps: float) -> Plan:
        plan = self._reflex.overrule(plan, rotation, angular_velocity.item(0), speed_mps, self._limits.roll)
        way = self._direction
        pitch, rate = way * _nose_up(rotation), -way * angular_velocity.item(1)
        self._catching = catching_angle(pitch, rate)
        if rears(self._planners[way].shape.pairs[1], self._trailing, pitch, rate, self._limits.climb):
            return replace(
                plan, forward_mps=0.0, reverse_mps=0.0, notice="stopped before a tip-over backwards"
            )
        return plan

    def rates(self, angles: Array, efforts: Array, dt_s: float) -> list[float]:
        touch_nm = self.params.touch_torque_nm
        lowest, highest = self._reflex.bounds(self._lowest, self._plan.angles, angles)
        if self._catching > -math.inf:
            least = np.array((self._catching,) * 2 + (-math.inf,) * 2)[:: self._direction]
            lowest, highest = np.maximum(lowest, least), np.maximum(highest, least)
        feels = touch_nm and any(efforts.tolist())  # A driver that reports no torques gives zeros.
        return self._touch.rates(lowest if feels else highest, highest, angles, efforts, touch_nm, dt_s)

    def _continue(self, situation: Situation) -> Iterator[Plan | None]:
        direction, scale = self._direction, self.robot.scale
        # Reversing swaps the ends and the sides, which is the flippers' order backwards.
        measured = situation.angles[::direction]
        held = np.where(situation.taken_over[::direction], measured, math.nan)
        ahead, lever = direction * heading(situation.rotation), situation.rotation @ self._mass_centre
        advance_m = (direction * situation.mapper.advance_m + float(lever[:2] @ ahead)) / scale
        motion = self._motion
        if (
            motion is None
            or abs(advance_m - self._searched_m) >= _SEARCH_M
            or math.dist(ahead.tolist(), self._searched_ahead) >= _SEARCH_TURN
            or not 0.0 <= situation.now_s - self._searched_s < _SEARCH_S
        ):
            motion = yield from self._search(situation, situation.position + lever, ahead, advance_m, held)
        here_m = advance_m - self._searched_m
        lowest, highest, lag = self._aim(situation, motion, here_m, measured, held)
        hazard = hazards.Hazard((self._hazard.room_m - here_m) * scale, self._hazard.what)
        rough_mps = self._pace.for_ground(motion, here_m, lag, self.params.landing_speed_mps)
        was_stopped = self._pace.stopped
        limit_mps, notice = self._pace.limit(situation, rough_mps, hazard, self._stall.posture is not None)
        if self._pace.stopped:  # The flippers hold the robot, and no longer prepare for what lies beyond.
            lowest = highest = self._plan.angles[::direction] if was_stopped else measured
        self._lowest = lowest[::direction]
        self._plan = Plan(
            highest[::direction],
            forward_mps=limit_mps if direction > 0 else 0.0,
            reverse_mps=limit_mps if direction < 0 else 0.0,
            notice=notice,
            contacts=self._contacts,
            margin_m=motion.margin_m * scale,
        )
        yield self._plan

    def _search(
        self, situation: Situation, centre: Array, ahead: Array, advance_m: float, held: Array
    ) -> Generator[None, None, Motion]:
        """Plan anew from the centre of mass at `centre`. Each `yield` waits for the next control step."""
        planner, scale = self._planners[self._direction], self.robot.scale
        patch = situation.mapper.patch(centre, ahead, -planner.shape.height * scale)
        hazard = hazards.in_the_ground(patch, planner.shape, self.params, scale, self._pace.stopped)
        survey = planner.survey(patch.ground)
        yield
        station, past_m = divmod(advance_m, STATION_M)
        passed = int(station) - self._station
        route = planner.search(survey, -past_m, situation.angles[:: self._direction], self._motion, passed)
        yield
        motion = self._motion = planner.detail(route, held, self._motion, passed)
        self._limits = hazards.TiltLimits.of(planner.shape, self.params)
        self._hazard = min(hazard, hazards.in_the_motion(motion, self._limits))
        self._station, self._searched_s, self._searched_m = int(station), situation.now_s, advance_m
        x, y = self._searched_ahead = ahead.tolist()
        axes = scale * np.array(((x, y, 0.0), (-y, x, 0.0), (0.0, 0.0, 1.0)))
        self._contacts = centre + motion.contacts @ axes
        self._path = centre + np.column_stack((motion.stations, motion.poses[:, 0])) @ axes[::2]
        return motion

    def _aim(
        self, situation: Situation, motion: Motion, here_m: float, measured: Array, held: Array
    ) -> tuple[Array, Array, float]:
        """The angles between which each flipper is to stay, and how far the last one has to go, in rad."""
        stall, planner = self._stall, self._planners[self._direction]
        pitch = self._direction * _nose_up(situation.rotation)
        height, planned_pitch, _ = motion.at(motion.poses, here_m + STATION_M / 2).tolist()
        sag_m = height + planner.shape.body.leading_x * (math.sin(planned_pitch) - math.sin(pitch))
        stall.update(situation, self._direction, sag_m, measured)
        if stall.stalled and pitch > max(_REARING, float(motion.rests[0, 1]) + _UNEXPLAINED):
            return OVER_THE_EDGE, OVER_THE_EDGE, float(np.abs(measured - OVER_THE_EDGE)[2:].max())
        if stall.posture is not None:
            if planner.is_safe(motion, np.where(np.isnan(held), stall.posture, held)):
                return stall.posture, stall.posture, 0.0
            stall.try_next()
        aim_m = here_m + _LEAD_M + _LEAD_S * abs(situation.speed_mps) / self.robot.scale + stall.ahead_m
        lowest, highest = (
            stall.pressed(motion.at(angles, aim_m)) for angles in (motion.lowest, motion.angles)
        )
        lags = np.where(np.isnan(held), np.maximum(measured - highest, lowest - measured), 0.0)
        return lowest, highest, float(lags[:: self._direction][self.robot.present].max())

    def values(self) -> dict[str, float]:
        limit_mps = min(max(self._plan.forward_mps, self._plan.reverse_mps), self.params.max_speed_mps)
        return {"speed_limit_mps": limit_mps, "slip": 1.0 - self._progress}

    def markers(self) -> list[Marker]:
        path = Marker("planned path", "line_strip", (0.01, 0.0, 0.0), (0.6, 0.3, 0.9, 1.0), points=self._path)
        return [path] if len(self._path) else []


def _nose_up(rotation: Array) -> float:
    return math.asin(min(max(rotation.item(2, 0), -1.0), 1.0))
