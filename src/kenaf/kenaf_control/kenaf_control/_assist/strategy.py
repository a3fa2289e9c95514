"""The assist as a flipper strategy: survey, plan, and hold the operator back where that is not enough."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._assist import patch
from kenaf_control._assist.hazards import first_drop, first_wall
from kenaf_control._assist.planner import STATION_M, Planner
from kenaf_control._assist.shape import Shape
from kenaf_control._assist.survey import Survey
from kenaf_control.params import KenafParams
from kenaf_control.strategy import Plan, Situation, Strategy

K = dict(lead=0.01, leadt=0.15, lag0=0.15, lag1=0.35, rate=0.5, crawl=0.07, tau=0.15, carrot=0.05, impact=0.1, w3=1.0, brake=1.5, acc=0.3)


class AssistStrategy(Strategy):
    def __init__(self, params: KenafParams) -> None:
        super().__init__(params)
        self._shape = Shape.of(self.dimensions)
        self._survey = Survey(self._shape.wheel_radius)
        self._planner = Planner(self._shape)
        self._direction = 1.0
        self._pairs: Array | None = None
        self._carrot = 0.0
        self._cap = 1.0
        self._v = {}
        self._station = 0

    def plan(self, situation: Situation) -> Plan:
        survey = self._survey
        survey.update(situation)
        if situation.wanted_speed_mps * self._direction < 0:
            self._direction, self._pairs = -self._direction, None
        order = slice(None, None, int(self._direction))
        measured = situation.angles[order]
        if self._pairs is None or not situation.active:
            self._motion = None
            self._pairs = measured.reshape(2, 2).max(axis=1)
        ground = survey.patch(situation.position, self._direction)
        drop, depth = first_drop(ground, 0.46)
        wall, rise = first_wall(ground, 0.42)
        room = min(drop - 0.24, wall - 0.5)
        if room < 10:
            i = max(int(min(drop, wall) / patch.CELL_M) + patch.BEHIND - 2, 1)
            ground[i:] = ground[i - 1]
        here = -self._shape.mass_z * self._direction * situation.rotation[2, 0]
        station, past = divmod(self._direction * survey.advance_m + here, STATION_M)
        passed, self._station = int(station) - self._station, int(station)
        motion = self._motion = self._planner.plan(ground, here - past, self._pairs, self._motion if abs(passed) < 5 else None, passed)
        if survey.progress < 0.35 and abs(situation.speed_mps) > 0.01:
            self._carrot = min(self._carrot + K["carrot"] * 0.1, 0.2)
        else:
            self._carrot = max(self._carrot - 0.07 * abs(situation.speed_mps), 0.0)
        x = self._carrot + here + K["lead"] + K["leadt"] * abs(situation.speed_mps)
        target = motion.at(motion.angles, x)
        self._pairs = self._pairs + np.clip(motion.at(motion.pairs, x) - self._pairs, -0.1, 0.1)
        lag = float(np.abs(target - measured).max())
        wanted = abs(situation.wanted_speed_mps)
        cap = wanted * max(1 - max(lag - K["lag0"], 0) / K["lag1"], 0.15)
        rest, rests = np.array(motion.poses[0]), []
        for k in range(6):
            rest = self._planner.rest(ground, motion.stations[k], motion.angles[k], motion.poses[k, 1], motion.poses[k, 2])
            rests.append(rest)
        change = np.abs(np.diff(rests, axis=0)) @ (1.0, 0.25, 0.2) / STATION_M
        steep = np.maximum(motion.steepness[:5], K["w3"] * change)
        caps = np.maximum(K["impact"] / np.maximum(steep, 1e-3), K["crawl"]) + K["brake"] * np.maximum(motion.stations[:5] - here - 0.05, 0)
        cap = min(cap, caps.min())
        self._cap = cap = min(cap, self._cap + K["acc"] * 0.1)
        cap = min(cap, max(room, 0.0) * 1.0 if room > 0.01 else 0.0)
        self._v = {"plan_pitch": math.degrees(motion.at(motion.poses, here)[1]), "plan_roll": math.degrees(motion.at(motion.poses, here)[2]), "progress": survey.progress, "cap": cap, "room": min(room, 2), "adv": survey.advance_m}
        self.debug = (ground, motion)
        speeds = np.minimum(np.abs(target - measured) / K["tau"], 1.0)
        return Plan(target[order], speeds[order], cap, cap)

    def values(self):
        return self._v
