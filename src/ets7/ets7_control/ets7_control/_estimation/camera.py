"""Puts a late sighting where the camera was when it took the picture."""

import bisect
from collections import deque

import pinocchio as pin

from ets7_control._estimation.base_state import BaseState
from ets7_control.model import FreeFlyer
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.controller import Tick
from fieldbots_core.geometry import Array

_KEPT_S = 6.0


class Camera:
    """It may be on any link, the hand included, or in a frame that TF fixes to the base."""

    def __init__(self, flyer: FreeFlyer) -> None:
        self._urdf, self._joints = flyer.urdf, flyer.joints
        self._past: deque[tuple[float, BaseState, Array]] = deque()

    def remember(self, now_s: float, base: BaseState, joints: Array) -> None:
        self._past.append((now_s, base, joints))
        while self._past[0][0] < now_s - _KEPT_S:
            self._past.popleft()

    def in_odom(self, sighting: r.Pose, tick: Tick) -> tuple[Array, Array] | None:
        """Its position and rotation, or None if its frame is unknown."""
        position, rotation, urdf = sighting.position, geometry.to_matrix(sighting.orientation), self._urdf
        if sighting.frame == "odom":
            return position, rotation
        index = bisect.bisect(self._past, sighting.stamp_s, key=lambda then: then[0])
        nearby = (self._past[max(index - 1, 0)], self._past[min(index, len(self._past) - 1)])
        then_s, base, joints = min(nearby, key=lambda then: abs(then[0] - sighting.stamp_s))
        attitude = base.attitude @ pin.exp3(base.rate * min(max(sighting.stamp_s - then_s, -0.25), 0.25))
        mount: tuple[Array, Array] | None
        if (frame := sighting.frame or urdf.root) in urdf.links:
            mount = urdf.pose(frame, dict(zip(self._joints, joints, strict=True)))
        elif (mount := tick.locate(frame)) is None:
            return None
        axes = attitude @ geometry.to_matrix(mount[1])
        return base.position + attitude @ mount[0] + axes @ position, axes @ rotation
