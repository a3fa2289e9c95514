"""A controller's sensors behind their guards: what has arrived, and what has gone stale."""

from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Frames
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
        self._arrived: dict[str, list[r.Record]] = {}
        self.ready = False

    def admit(self, topic: str, record: r.Record, now_s: float) -> r.Record | None:
        reading = self._guards[topic].admit(record, now_s)
        if reading is None:
            return None
        self.latest[topic] = reading
        if (queue := self._arrived.get(topic)) is None:
            self._arrived[topic] = [reading]
        else:
            queue.append(reading)
            del queue[:-_QUEUE]
        if topic == "joint_states" and isinstance(reading, r.JointState):
            self._frames.joints = reading
        elif topic == "odom" and isinstance(reading, r.Odometry):
            self._frames.odom = reading
        return reading

    def take(self) -> dict[str, list[r.Record]]:
        """Those that have arrived since the last call, oldest first."""
        arrived, self._arrived = self._arrived, {}
        return arrived

    def review(self, oldest_s: float) -> list[Guard]:
        """Find what has been silent since `oldest_s`. Returns the guards of those that are required."""
        stale, missing = [], []
        for topic, each in self._guards.items():
            if each.fresh_s < oldest_s - each.sensor.coast_s:
                stale.append(topic)
                if each.sensor.required:
                    missing.append(each)
        self.stale = frozenset(stale)
        if not self.ready:
            self.ready = all(topic in self.latest for topic, g in self._guards.items() if g.sensor.required)
        return missing

    def remarks(self, now_s: float) -> list[str]:
        return [
            each.why_stale(now_s)
            if topic in self.stale and not each.sensor.occasional
            else each.recent_complaint(now_s)
            for topic, each in self._guards.items()
        ]
