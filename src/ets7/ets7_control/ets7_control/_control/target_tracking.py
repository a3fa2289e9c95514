"""Keeps the target in the arm's model: as an obstacle while it flies, and as a load once it is gripped."""

import math

import numpy as np

from ets7_control._control.resolved_rate import Servo
from ets7_control._estimation.camera import Camera
from ets7_control._estimation.target_filter import TargetFilter, TargetState
from ets7_control._model.target import target_box, target_inertia
from ets7_control._planning.workspace import Workspace
from ets7_control.params import Ets7Params
from fieldbots_core import records as r
from fieldbots_core.controller import Tick

_OUT_OF_SIGHT_S, _REMEMBERED_S = 2.5, 30.0


class TargetTracker:
    """Attributes:
    now: The estimate at this step, or None if the target is gripped or has long been out of sight.
    seen_s: When the last usable sighting arrived.
    complaint: Why the newest one was of no use, or empty.
    """

    def __init__(self, servo: Servo, params: Ets7Params) -> None:
        flyer = servo.arm.flyer
        self._servo, self._camera = servo, Camera(flyer)
        self._load = target_box(params).position, target_inertia(params)
        self.filter = TargetFilter(*self._load, flyer.home_centre, params.orbit_rate_radps)
        self.workspace = Workspace(servo.arm)
        self.now: TargetState | None = None
        self.gripped, self.seen_s, self.complaint = False, -math.inf, ""

    def in_sight(self, now_s: float) -> bool:
        return now_s - self.seen_s <= _OUT_OF_SIGHT_S

    def update(self, tick: Tick) -> None:
        servo, base = self._servo, self._servo.base
        if (news := tick.arrived("gripped", r.Flag)) and news[-1].data != self.gripped:
            self._change_grip(news[-1].data)
        if self.gripped:
            return
        self._camera.remember(tick.now_s, base, servo.position)
        for sighting in tick.arrived("target_pose", r.Pose)[-4:]:
            pose = self._camera.in_odom(sighting, tick)
            self.complaint = "" if pose else f"target_pose is in the unknown frame {sighting.frame[:40]!r}"
            if pose is not None:
                self.filter.update(sighting.stamp_s, *pose)
                self.seen_s = tick.now_s
        state = self.filter.state
        self.now = state.at(tick.now_s) if state and tick.now_s - state.time_s < _REMEMBERED_S else None
        if self.now is None:
            servo.arm.clearance.place(np.full(3, 1e4), np.eye(3))
        else:
            servo.arm.clearance.place(*base.relative(self.now.position, self.now.rotation))

    def _change_grip(self, gripped: bool) -> None:
        servo, arm = self._servo, self._servo.arm
        if self.now is not None:
            self._load = self.now.centre, self.now.inertia
        self.gripped, self.now = gripped, None
        self.filter.forget()
        # `odom` keeps its place, and from now on moves with the new centre of mass.
        servo.arm.become(arm.holding(*self._load, servo.reference) if gripped else None)
        centre = arm.flyer.centre_of_mass(servo.position)
        arm.flyer.home_centre = self.filter.home = servo.base.position + servo.base.attitude @ centre
