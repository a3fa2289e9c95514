"""What drivers and links do to any plant's readings and commands. Under `conditions=lab` they do nothing."""

import math
import zlib
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.params import SimParams

_EXACT_S = 1e-9


def _random(seed: int, *names: str) -> np.random.Generator:
    """A stream for each effect on each topic, so that switching one effect changes no other's draws."""
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


def _delays_s(least_s: float, jitter_s: float, random: np.random.Generator) -> Iterator[float]:
    while True:
        yield from (least_s + jitter_s * random.random(256)).tolist()


class _Link:
    """Delays one topic. Messages keep their order."""

    def __init__(self, delay_s: float, jitter_s: float, random: np.random.Generator) -> None:
        self._delays_s = _delays_s(delay_s, jitter_s, random)
        self.queue: deque[tuple[float, r.Record]] = deque()

    def send(self, record: r.Record, now_s: float) -> None:
        self.queue.append((now_s + next(self._delays_s), record))


def _arrivals(links: Mapping[str, _Link], now_s: float, restamp: bool = False) -> r.Messages:
    """Of several messages that are due on a topic, the newest is delivered."""
    arrived, now_s = {}, now_s + _EXACT_S
    for topic, link in links.items():
        queue = link.queue
        while queue and queue[0][0] <= now_s:
            due_s, arrived[topic] = queue.popleft()
            if restamp:
                arrived[topic].stamp_s = due_s
    return arrived


class _Driver(_Link):
    """One sensor's driver: it may repeat, drop, misstamp and misalign what the plant measured."""

    def __init__(self, topic: str, sim: SimParams, seed: int) -> None:
        self._sim = sim
        super().__init__(sim.sensor_delay_s, sim.sensor_jitter_s, _random(seed, topic, "delay"))
        self._stamp_error_s = sim.stamp_error_s * _random(seed, topic, "stamp").uniform(-1, 1)
        axis = _random(seed, topic, "mount").normal(size=3)
        self._turn = geometry.from_rotvec(
            axis / np.linalg.norm(axis) * math.radians(sim.imu_misalignment_deg)
        )
        self._axes = geometry.to_matrix(self._turn)
        self._dropouts = _random(seed, topic, "dropout")
        self._silent_s = self._next_dropout(0.0)
        self._held: tuple[int, r.JointState] | None = None

    def take(self, record: r.Record, now_s: float) -> None:
        sim, stamp_s = self._sim, record.stamp_s
        if isinstance(record, r.JointState) and sim.joint_refresh_hz:
            cycle = math.floor(now_s * sim.joint_refresh_hz + _EXACT_S)
            if self._held is None or self._held[0] != cycle:
                self._held = cycle, record
            held = self._held[1]
            record = r.JointState(held.names, held.position, held.velocity, held.effort, frame=held.frame)
        elif isinstance(record, r.Imu) and sim.imu_misalignment_deg:
            record = self._misaligned(record)
        while now_s > self._silent_s[1]:
            self._silent_s = self._next_dropout(self._silent_s[1])
        if now_s < self._silent_s[0]:
            # A stamp cannot be negative, and one of zero would mean "now".
            stamp_s = round((stamp_s + self._stamp_error_s) * 1e9) / 1e9
            record.stamp_s = stamp_s if stamp_s > _EXACT_S else _EXACT_S
            self.send(record, now_s)

    def _next_dropout(self, after_s: float) -> tuple[float, float]:
        rate_hz = self._sim.dropout_rate_hz
        start_s = after_s + self._dropouts.exponential(1 / rate_hz) if rate_hz else math.inf
        return start_s, start_s + self._sim.dropout_s * self._dropouts.random()

    def _misaligned(self, imu: r.Imu) -> r.Imu:
        axes = self._axes
        orientation = None if imu.orientation is None else geometry.multiply(imu.orientation, self._turn)
        return r.Imu(
            orientation, imu.angular_velocity.dot(axes), imu.linear_acceleration.dot(axes), frame=imu.frame
        )


class Conditions:
    """Stands between a plant and its topics. The truth and drawings pass untouched."""

    def __init__(self, sim: SimParams, seed: int) -> None:
        self._sim, self._seed = sim, seed
        self.delays_commands = bool(sim.command_delay_s or sim.command_jitter_s)
        self._spoils_readings = any(
            (
                sim.sensor_delay_s,
                sim.sensor_jitter_s,
                sim.joint_refresh_hz,
                sim.dropout_rate_hz,
                sim.stamp_error_s,
                sim.imu_misalignment_deg,
            )
        )
        self._drivers: dict[str, _Driver] = {}
        self._commands: dict[str, _Link] = {}

    def readings(self, measured: r.Messages, now_s: float) -> r.Messages:
        """What arrives at `now_s`, of the plant's readings now and earlier."""
        if not self._spoils_readings:
            return measured
        arriving: r.Messages = {}
        for topic, record in measured.items():
            if topic not in self._drivers:
                if topic.startswith("ground_truth") or isinstance(record, r.Markers):
                    arriving[topic] = record
                    continue
                self._drivers[topic] = _Driver(topic, self._sim, self._seed)
            self._drivers[topic].take(record, now_s)
        return arriving | _arrivals(self._drivers, now_s)

    def send_command(self, topic: str, record: r.Record, now_s: float) -> None:
        if topic not in self._commands:
            random = _random(self._seed, topic, "command")
            self._commands[topic] = _Link(self._sim.command_delay_s, self._sim.command_jitter_s, random)
        self._commands[topic].send(record, now_s)

    def commands(self, now_s: float) -> r.Messages:
        """Those that have reached their drivers by `now_s`, stamped with their arrival."""
        return _arrivals(self._commands, now_s, restamp=True)
