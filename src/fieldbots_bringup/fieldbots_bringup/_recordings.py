"""Makes the `Recording` that `view` plays: from a bag, or by simulating a stored run again."""

import dataclasses
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fieldbots_cockpit.board import Board
from fieldbots_cockpit.recording import FIGURES, GOAL, LENS, PICTURES, STATE, Recording
from fieldbots_core import loop
from fieldbots_core import records as r
from fieldbots_core.console.progress import progress
from fieldbots_core.errors import InputError
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.files.bags import Bag
from fieldbots_core.files.pictures import camera_topics, info_topic
from fieldbots_core.geometry import Array
from fieldbots_core.params import ControlParams
from fieldbots_core.robot import Robot, Simulator
from fieldbots_core.safety.arbiter import ABSENT
from fieldbots_core.settings import Settings
from fieldbots_core.teleop import Teleop
from fieldbots_ros.decode import decode, statuses
from fieldbots_ros.naming import RosNaming

WORLD, DESCRIPTION = "world_markers", "robot_description"
_MOTION: dict[str, type[r.Record]] = {
    "joint_states": r.JointState,
    "ground_truth": r.Odometry,
    "odom": r.Odometry,
    MAP_TO_ODOM.topic: r.Pose,
}
_DISPLAY_S = 0.2


def _state(board: Board) -> dict[str, str]:
    # How often a node reported depends on the speed of the run, so no line is taken to grow old.
    condition, reason = board.condition(0.0)
    return {"condition": condition, "reason": reason, "goal": board.said("goal_status", 0.0)}


def _cameras(bag: Bag, named: str, naming: RosNaming) -> dict[str, tuple[str, type[r.Record]]]:
    found = camera_topics(bag.topics, naming.namespace, named) or camera_topics(bag.topics, "")
    sources = {topic: (camera, kind) for camera, (topic, kind) in found.items()}
    described = (camera for camera in found if bag.topics.get(info_topic(camera)) == r.CameraInfo.ros_type)
    return sources | {info_topic(camera): (camera + LENS, r.CameraInfo) for camera in described}


def _sources(bag: Bag, teleop: Teleop, naming: RosNaming) -> dict[str, tuple[str, type[r.Record]]]:
    """Our name and record for each of the bag's topics that can be shown."""
    wanted = _MOTION | {DESCRIPTION: r.Text, "stop_reason": r.Text}
    wanted |= {teleop.goal_topic: r.Pose} if teleop.goal_topic else {}
    inside = any(name.startswith(f"{naming.namespace}/") for name in bag.topics)
    near = {
        name: kind
        for name, kind in bag.topics.items()
        if not inside or name.startswith(f"{naming.namespace}/")
    }
    sources = {}
    for topic, kind in wanted.items():
        typed = [name for name, ros_type in near.items() if ros_type == kind.ros_type and name not in sources]
        named = sorted((name for name in typed if name.endswith(f"/{topic}")), key=len)
        if found := named or (typed if topic in ("odom", "joint_states") and len(typed) == 1 else []):
            sources[found[0]] = topic, kind
    # A cloud in a bag is a sensor's raw data, and not a drawing.
    drawn = {kind.ros_type: kind for kind in (r.Markers, r.Path)}
    return sources | {name: (name.rpartition("/")[2], drawn[k]) for name, k in near.items() if k in drawn}


def from_bag(bag: Bag, robot: Robot, params: ControlParams, naming: RosNaming) -> tuple[Recording, str]:
    """The recording, and the URDF if the bag holds it."""
    teleop = robot.teleop(params)
    sources = _sources(bag, teleop, naming) | _cameras(bag, params.camera_topics, naming)
    if not any(topic in _MOTION for topic, _ in sources.values()):
        raise InputError(
            f"the bag has no odometry and no joint states (topics: {', '.join(bag.topics)[:300]})"
        )
    recording, board, urdf = Recording(), Board(robot, naming.namespace), ""
    diagnostics = {"/diagnostics"} if bag.topics.get("/diagnostics") == r.Status.ros_type else set()
    start_s = None
    with progress("messages", bag.count) as report:
        for count, entry in enumerate(bag.entries({*sources, *diagnostics})):
            report(count)
            start_s = entry.time_s if start_s is None else start_s
            time_s = entry.time_s - start_s
            if entry.topic in diagnostics:
                board.hear(statuses(entry.message), 0.0)
                if board.said("estop", 0.0):
                    recording.add(STATE, time_s, _state(board))
                    recording.add(FIGURES, time_s, board.figures(teleop.figures, 0.0))
                continue
            topic, kind = sources[entry.topic]
            if topic == DESCRIPTION:
                urdf = entry.message.data
            elif topic == "stop_reason":
                if not board.said("estop", 0.0):
                    recording.add(STATE, time_s, _state_from(entry.message.data))
            elif kind is r.JointState or recording.is_due(topic, time_s):
                with suppress(KeyError, ValueError):  # A picture that cannot be drawn.
                    record = decode(kind, entry.message, naming)
                    record.stamp_s = time_s
                    recording.add(GOAL if topic == teleop.goal_topic else topic, time_s, record)
    if not recording.tracks.keys() & _MOTION.keys():
        raise InputError("the bag's odometry and joint states hold no messages")
    return recording, urdf


def _state_from(stop_reason: str) -> dict[str, str]:
    if stop_reason in ("", ABSENT):
        return {"condition": "ready" if stop_reason else "driving", "reason": ""}
    return {"condition": "stopped", "reason": stop_reason}


def add_series(recording: Recording, series: Mapping[str, Array], teleop: Teleop) -> None:
    """Take the gauges' figures from a run's series, unless a reset cut that short."""
    if "time_s" not in series or abs(series["time_s"][-1] - recording.duration_s) > 1.0:
        return
    columns = {key: series[key].tolist() for key in teleop.figures if key in series}
    recording.tracks.pop(FIGURES, None)
    for row, time_s in enumerate(series["time_s"].tolist()):
        figures = {key: column[row] for key, column in columns.items() if math.isfinite(column[row])}
        recording.add(FIGURES, min(time_s, recording.duration_s), figures)


class _Filmed(loop.Direct):
    """The wiring of `simulate`, which also gathers what the cockpit would have shown."""

    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        super().__init__(simulator, settings)
        self.recording = Recording()
        self.recording.add(WORLD, 0.0, self.rig.trial.plant.world())
        self._teleop = simulator.robot.teleop(settings.control)
        self._board = Board(simulator.robot, "")
        self._displayed_s = -math.inf
        self._drawn = {p.topic for p in self.supervisor.outputs if p.type in PICTURES}
        self.bus.tap = self._take

    def _take(self, messages: r.Messages, now_s: float) -> None:
        for topic, record in messages.items():
            if topic == self._teleop.goal_topic:
                self.recording.add(GOAL, now_s, record)
            elif topic in _MOTION or topic in self._drawn or isinstance(record, r.Markers):
                self.recording.add(topic, now_s, dataclasses.replace(record, stamp_s=record.stamp_s or now_s))

    def step(self) -> bool:
        super().step()
        now_s, plant = self.rig.now_s, self.rig.trial.plant
        if now_s >= self._displayed_s + _DISPLAY_S or self.rig.done:
            self._displayed_s = now_s
            lines = [self.supervisor.status(now_s)]
            lines.append(r.Status("simulator", r.OK, "", {k: str(v) for k, v in plant.values().items()}))
            self._board.hear([dataclasses.replace(line, name=f"/{line.name}") for line in lines], 0.0)
            self.recording.add(STATE, now_s, _state(self._board))
            self.recording.add(FIGURES, now_s, self._board.figures(self._teleop.figures, 0.0))
            for pictures in (plant.display(), self.supervisor.display()):
                self._take(pictures, now_s)
        return True


def from_simulation(simulator: Simulator, settings: Settings) -> tuple[Recording, dict[str, Any]]:
    """The recording, and the run's summary."""
    wiring = _Filmed(simulator, settings)
    with progress("simulating it again, seconds", settings.duration_s or 0.0) as report:
        return wiring.recording, loop.run(wiring, report).summary
