"""Runs several controllers in order, as one."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Ports


def _of_all(name: str) -> Any:
    """What any of the controllers says. Setting it tells them all."""

    def get(chain: "Chain") -> str:
        return "; ".join(dict.fromkeys(filter(None, (getattr(c, name) for c in chain.controllers))))

    def put(chain: "Chain", text: str) -> None:
        for controller in chain.controllers:
            if not text or controller.dead_reckons:
                setattr(controller, name, text)

    return property(get, put)


class Chain(Controller[Any]):
    """An output of one controller reaches those after it in the same step, and needs no guard."""

    notice, fault, trip, lost = _of_all("notice"), _of_all("fault"), _of_all("trip"), _of_all("lost")

    def __init__(self, params: ControlParams, controllers: Sequence[Controller[Any]]) -> None:
        self.controllers = controllers
        super().__init__(params)
        self.ports = Ports.together([controller.ports for controller in controllers])
        guarded = {sensor.topic: sensor for sensor in self.ports.sensors}
        sensors = [controller.ports.sensors for controller in controllers]
        self._passed: r.Messages = {}
        self._passed_s = {s.topic: -math.inf for own in sensors for s in own if s.topic not in guarded}
        self._awaited = [{s.topic for s in own if s.required and s.topic not in guarded} for own in sensors]
        self._joints = [
            {s.topic: s.joints for s in own if s.joints != guarded.get(s.topic, s).joints} for own in sensors
        ]

    @property
    def dead_reckons(self) -> bool:
        return any(controller.dead_reckons for controller in self.controllers)

    def relocate(self, pose: r.PoseEstimate) -> None:
        for controller in self.controllers:
            if controller.dead_reckons:
                controller.relocate(pose)

    def step(self, tick: Tick) -> r.Messages:
        out: r.Messages = {}
        oldest_s = tick.now_s - self.params.sensor_timeout_s
        for controller, awaited, joints in zip(self.controllers, self._awaited, self._joints, strict=True):
            if not awaited <= self._passed.keys():
                continue
            controller.params = self.params
            silent = [topic for topic, passed_s in self._passed_s.items() if passed_s < oldest_s]
            out |= (made := controller.step(tick.with_readings(self._passed, out, silent, joints)))
            for topic in made.keys() & self._passed_s.keys():
                record = made[topic]
                out[topic] = record if record.stamp_s else dataclasses.replace(record, stamp_s=tick.now_s)
                self._passed[topic], self._passed_s[topic] = out[topic], tick.now_s
        return out

    def values(self) -> dict[str, float]:
        return {key: value for each in self.controllers for key, value in each.values().items()}

    def display(self) -> r.Messages:
        return {topic: record for each in self.controllers for topic, record in each.display().items()}
