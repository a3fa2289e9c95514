"""What there was to see at each moment of a run, in bounded memory."""

import bisect
import copy
import math
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.files.pictures import jpeg

STATE, FIGURES, GOAL = "/state", "/figures", "/goal"
"""Tracks that are no topic: the page's state, the gauges' figures, and the last goal of whichever topic."""
LENS = " lens"
"""Ends the name of the track that holds a camera's `CameraInfo`."""
PICTURES = (r.Markers, r.Path, r.Cloud)
_LARGEST_PICTURE_BYTES = 100_000


class Track:
    """Keeps a value every `period_s`. When it is full it drops every other value and doubles the period."""

    def __init__(self, period_s: float, most: int) -> None:
        self.times_s: list[float] = []
        self.values: list[Any] = []
        self._period_s, self._most = period_s, most

    def is_due(self, time_s: float) -> bool:
        return not self.times_s or time_s >= self.times_s[-1] + self._period_s - 1e-9

    def add(self, time_s: float, value: Any) -> None:
        if len(self.values) >= self._most:
            self.times_s, self.values = self.times_s[::2], self.values[::2]
            self._period_s *= 2
        self.times_s.append(time_s)
        self.values.append(value)

    def at(self, time_s: float) -> Any:
        """The last value from that time or before, or None."""
        index = bisect.bisect_right(self.times_s, time_s + 1e-9)
        return self.values[index - 1] if index else None


class Recording:
    """Tracks by the robot's topic, on a time that starts at zero."""

    def __init__(self) -> None:
        self.tracks: dict[str, Track] = {}
        self.duration_s = 0.0
        self._joints: dict[str, float] = {}

    def is_due(self, name: str, time_s: float) -> bool:
        """Whether a value would be kept, so that the others need not be decoded."""
        return name not in self.tracks or self.tracks[name].is_due(time_s)

    def add(self, name: str, time_s: float, value: Any) -> None:
        self.duration_s = max(self.duration_s, time_s)
        if isinstance(value, r.JointState) and len(value.names) == len(value.position):
            # Several drivers may each publish a part of the joints.
            self._joints |= dict(zip(value.names, value.position.tolist(), strict=True))
            value = r.JointState(tuple(self._joints), np.array(list(self._joints.values())))
        if isinstance(value, r.Image | r.CompressedImage):
            if isinstance(value, r.Image) or len(value.data) > _LARGEST_PICTURE_BYTES:
                value = r.CompressedImage(jpeg(value, 960, 70))
            self.tracks.setdefault(name, Track(0.06, 3000))
        if name not in self.tracks:
            period_s = {STATE: 0.0, GOAL: 0.0, FIGURES: 0.1}.get(name, 0.03)
            self.tracks[name] = Track(0.2, 300) if isinstance(value, PICTURES) else Track(period_s, 30_000)
        track = self.tracks[name]
        if track.is_due(time_s) and not (name == STATE and value == track.at(math.inf)):
            track.add(time_s, copy.deepcopy(value))

    def at(self, name: str, time_s: float) -> Any:
        return self.tracks[name].at(time_s) if name in self.tracks else None
