"""A controller's sensors behind their guards: what has arrived, and what has gone stale."""

from collections import deque

from fieldbots_core import records as r
from fieldbots_core._frames import Frames
from fieldbots_core.ports import Sensor
from fieldbots_core.safety.guard import Guard, guard

_QUEUE = 64


class Readings:
    """Attributes:
    latest: The newest sound reading of each sensor that has had one.
    ready: Whether every required sensor has had one.
    stale: The sensors that had no fresh reading at the last `review`.
    """

    def __init__(self, sensors: tuple[Sensor, ...], frames: Frames) -> None:
        self._frames = frames
        self._guards = {sensor.topic: guard(sensor, frames) for sensor in sensors}
        self.stale = frozenset(self._guards)
        self.drop()

    def drop(self) -> None:
        """Forget the readings, so that a new controller starts from new ones."""
        self.latest: r.Messages = {}
        self._arrived: dict[str, deque[r.Record]] = {}
        self.ready = False

    def __contains__(self, topic: str) -> bool:
        return topic in self._guards

    def admit(self, topic: str, record: r.Record, now_s: float) -> r.Record | None:
        reading = self._guards[topic].admit(record, now_s)
        if reading is None:
            return None
        self.latest[topic] = reading
        self._arrived.setdefault(topic, deque(maxlen=_QUEUE)).append(reading)
        if isinstance(reading, r.JointState) and topic == "joint_states":
            self._frames.joints = reading
        elif isinstance(reading, r.Odometry) and topic == "odom":
            self._frames.odom = reading
        return reading

    def take(self) -> dict[str, list[r.Record]]:
        """Those that have arrived since the last call, oldest first."""
        arrived, self._arrived = self._arrived, {}
        return {topic: list(queue) for topic, queue in arrived.items()}

    def review(self, oldest_s: float) -> list[Guard]:
        """Find what has been silent since `oldest_s`. Returns the guards of those that are required."""
        guards = self._guards.values()
        stale = [each for each in guards if each.fresh_s < oldest_s - each.sensor.coast_s]
        self.stale = frozenset([each.sensor.topic for each in stale])
        self.ready = self.ready or all(g.sensor.topic in self.latest for g in guards if g.sensor.required)
        return [each for each in stale if each.sensor.required]

    def remarks(self, now_s: float) -> list[str]:
        return [
            each.why_stale(now_s)
            if topic in self.stale and not each.sensor.occasional
            else each.recent_complaint(now_s)
            for topic, each in self._guards.items()
        ]
