"""Stands in for the desk when a recording is shown: a page may play, pause and seek, and nothing else."""

import copy
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field

from fieldbots_cockpit._driving.desk import Request, page_layout
from fieldbots_cockpit._scene import SPEED_OVER_S, Frame, Scene
from fieldbots_cockpit.recording import FIGURES, GOAL, LENS, PICTURES, STATE, Recording
from fieldbots_core import records as r
from fieldbots_core.params import ControlParams
from fieldbots_core.robot import Robot
from fieldbots_core.urdf import Urdf

_PLOTTED_S, _PLOTTED_ROWS = 20.0, 100


class _Play(Request):
    """What is left out stays as it is."""

    type: Literal["play"]
    playing: bool | None = None
    time_s: float | None = None
    speed: Annotated[float, Field(gt=0, le=100)] | None = None


class Player:
    """Every page sees the same moment. It starts to play when the first one opens."""

    def __init__(
        self, robot: Robot, params: ControlParams, urdf: Urdf, recording: Recording, name: str, source: str
    ) -> None:
        self.layout: dict[str, Any] = page_layout(robot, params) | {
            "namespace": name,
            "recording": {"duration_s": recording.duration_s, "source": source},
            "simulated": "ground_truth" in recording.tracks,
        }
        self.scene = Scene(urdf, self.layout["goal_link"])
        self._recording = recording
        self._shown: dict[str, Any] = {}
        self._time_s = self._clock_s = 0.0
        self._speed = 1.0
        self._playing = self._opened = False
        self._show()

    def join(self, client: int, now_s: float) -> None:
        if not self._opened:
            self._playing = self._opened = True

    def leave(self, client: int, now_s: float) -> None:
        """A recording needs no driver."""

    def close(self, now_s: float) -> None:
        """Nor is there a robot to stop."""

    def hear(self, client: int, text: str | bytes, now_s: float) -> str:
        request, end_s = _Play.model_validate_json(text), self._recording.duration_s
        self._speed = request.speed or self._speed
        self._playing = self._playing if request.playing is None else request.playing
        if request.time_s is not None:
            self._time_s = min(max(request.time_s, 0.0), end_s)
        elif request.playing and self._time_s >= end_s:
            self._time_s = 0.0
        if request.time_s is not None:
            self.scene.forget_speed()
            self._show(SPEED_OVER_S * 1.2)
        self._show()
        return ""

    def watch(self, now_s: float) -> None:
        passed_s, self._clock_s = now_s - self._clock_s, now_s
        if self._playing:
            self._time_s = min(self._time_s + self._speed * min(passed_s, 1.0), self._recording.duration_s)
            self._playing = self._time_s < self._recording.duration_s
            self._show()

    def state(self, client: int, now_s: float) -> dict[str, Any]:
        recorded = self._recording.at(STATE, self._time_s) or {"condition": "recorded", "reason": ""}
        return recorded | {"playing": self._playing, "time_s": round(self._time_s, 2), "speed": self._speed}

    def readings(self, client: int, now_s: float) -> dict[str, Any]:
        times_s = [self._time_s - _PLOTTED_S * row / _PLOTTED_ROWS for row in range(_PLOTTED_ROWS)][::-1]
        history = [{"time": t, "figures": self._recording.at(FIGURES, t) or {}} for t in times_s]
        return {"history": history, "figures": history[-1]["figures"], **self.scene.readings()}

    def _show(self, before_s: float = 0.0) -> None:
        # The hand's speed is taken as `odom` arrives, so that comes after the joints.
        for name, track in sorted(self._recording.tracks.items(), key=lambda item: item[0] == "odom"):
            first, value = track.values[0], track.at(self._time_s - before_s)
            # A robot stands where it was first seen, but a picture or a goal is not there before its time.
            if value is None and not isinstance(first, PICTURES) and name != GOAL:
                value = first
            if name in (STATE, FIGURES) or (name in self._shown and value is self._shown[name]):
                continue
            self._shown[name] = value
            if name == GOAL:
                self.scene.aim(value)
            elif isinstance(value, r.CompressedImage):
                self.scene.film(name, Frame(partial(copy.copy, value), None))
            elif isinstance(value, r.CameraInfo):
                self.scene.calibrate(name.removesuffix(LENS), value)
            elif isinstance(first, PICTURES):
                self.scene.draw(name, value or r.Markers([]))
            else:
                self.scene.move(name, value)
        self.scene.goal_stands = self.state(0, 0.0).get("goal", "active") == "active"
