"""Runs a robot's control node on a recording, with no ROS installed."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.files.bags import Entry
from fieldbots_core.loop import Log
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_ros.decode import decode, seconds, statuses
from fieldbots_ros.naming import RosNaming

_LONGEST_SILENCE_S = 6.0
"""Longer than any time-out. The rest of a gap in the recording changes nothing, and is skipped."""
Source = tuple[str, type[r.Record]]


class Replay:
    """The commands go nowhere: the recorded robot moves as it did then.

    Args:
        sources: Our topic and its record, for each of the bag's topics that is used.
        joints: Our name for each joint that the bag calls otherwise.

    Attributes:
        sample: The latest odometry and commands, as columns of the time series.
    """

    def __init__(
        self,
        supervisor: Supervisor,
        sources: Mapping[str, Source],
        naming: RosNaming,
        joints: Mapping[str, str] | None = None,
    ) -> None:
        self._joints = joints or {}
        self._supervisor, self._sources, self._naming = supervisor, sources, naming
        self._commands = {c.topic: c for c in supervisor.ports.commands}
        self.log = Log(supervisor, 0.05)
        self.sample: dict[str, float] = {}
        self.messages = self.steps = self.moving_steps = 0
        self.time_s = 0.0
        self._now_s = math.nan
        self._recorded_estop = False

    def play(self, entries: Iterable[Entry], limit_s: float, report: Callable[[float], None]) -> None:
        tick_s = self._supervisor.ports.period_s
        for now_s, group in itertools.groupby(_timed(entries), key=lambda pair: pair[0]):
            quiet_until_s = min(now_s - tick_s / 2, self._now_s + _LONGEST_SILENCE_S)
            while self._now_s + tick_s < quiet_until_s:
                self._advance(self._now_s + tick_s, {})
            if self.time_s >= limit_s:
                return
            self._advance(now_s, (entry for _, entry in group))
            report(self.messages)

    def _advance(self, now_s: float, entries: Iterable[Entry]) -> None:
        self.time_s += now_s - self._now_s if now_s > self._now_s else 0.0
        self._now_s = now_s
        supervisor, prompted = self._supervisor, False
        for entry in entries:
            self.messages += 1
            if entry.topic == "/diagnostics":
                self._follow_switches(statuses(entry.message))
            elif entry.topic in self._sources:
                topic, kind = self._sources[entry.topic]
                record = decode(kind, entry.message, self._naming)
                if self._joints and isinstance(record, r.JointState | r.Trajectory):
                    record.names = tuple(self._joints.get(name, name) for name in record.names)
                if topic in self._commands:
                    self._note(topic, record, "recorded_")
                elif supervisor.receive(topic, record, now_s):
                    prompted |= supervisor.pace.prompts(topic, now_s)
        if prompted or supervisor.pace.overdue(now_s):
            for topic, record in supervisor.step(now_s).items():
                self._note(topic, record)
            self.steps += 1
            self.moving_steps += not supervisor.stop
        if self.log.series.due(self.time_s):
            self.log.add(self.time_s, self.sample)

    def _note(self, topic: str, record: r.Record, prefix: str = "") -> None:
        if topic == "odom" and isinstance(record, r.Odometry):
            pose = [*record.position.tolist(), *np.degrees(geometry.to_rpy(record.orientation)).tolist()]
            names = ("x_m", "y_m", "z_m", "roll_deg", "pitch_deg", "yaw_deg")
            self.sample |= dict(zip(names, pose, strict=True))
        elif topic in self._commands:
            values = self._commands[topic].unpack(record)
            if isinstance(record, r.Trajectory) and len(record.positions):
                values = record.positions[0]
            for joint, value in zip(self._commands[topic].joints, values.tolist(), strict=False):
                self.sample[f"{prefix}command_{joint}"] = value

    def _follow_switches(self, lines: list[r.Status]) -> None:
        """A bag holds no service calls, but the control node's diagnostics show their effect."""
        operator = self._supervisor.operator
        for line in lines:
            if line.name == self._naming.topic(self._supervisor.name) and "estop" in line.values:
                estop = line.values["estop"] == "true"
                if estop != self._recorded_estop:
                    operator.release()
                    operator.estop = self._recorded_estop = estop
                operator.assist = line.values.get("assist") == "true"


def _timed(entries: Iterable[Entry]) -> Iterator[tuple[float, Entry]]:
    """Each entry with the time at which a node would have got it: simulated, once there is a clock."""
    clock_s = None
    for entry in entries:
        if entry.topic.endswith("/clock"):
            clock_s = seconds(entry.message.clock)
        yield entry.time_s if clock_s is None else clock_s, entry
