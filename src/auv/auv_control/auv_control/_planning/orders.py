"""Carries out the operator's orders: taking the hand to a goal, and grasping a target."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from auv_control._estimation.target import Target
from auv_control._planning.reference import Reference
from auv_control._task import HAND, JOINTS, YAW
from auv_control.params import AuvParams
from auv_control.planner import destination, time_path
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.controller import Order
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.estimation.frames import Placement, origin
from fieldbots_core.geometry import Array

_OFF_PLANE_M = 0.01
_PATIENCE_S = 10.0
"""How long an order waits for a target to be seen, for the jaw, or for a planar vehicle to level."""
_STEADY_S = 1.0
_FOLLOWED_M = 0.5
"""The hand glides after a goal that a jump of `nav` has moved by up to this. Beyond it, it plans anew."""
_SAME_M, _SAME_RAD = 1e-4, 0.03
_JAW_STILL = 0.02
"""A jaw that moves by less than this share of its travel in `_STEADY_S` has arrived, or has gripped."""


class Situation(NamedTuple):
    """What the orders know at one step.

    Attributes:
        miss: From the hand to its reference.
        scatter_m: The noise of `nav`'s positions.
        uncertainty_m: The hand's standard deviation, by what `nav` states.
        jaw: How open it is, from 0 to 1.
        agility: The base's bandwidth, as a share of what prompt drivers would allow.
    """

    now_s: float
    dt_s: float
    params: AuvParams
    disturbance: Array
    miss: Array
    scatter_m: float
    uncertainty_m: float
    jaw: float
    agility: float


class Orders:
    """Each order is a generator that does a little at every step, and returns when it is done.

    Attributes:
        goal: Where the hand is going, or last went.
        grasping: Whether that goal is the target, which it then follows.
        jaw_direction: 1 to open the jaw, -1 to close it, or 0.
        waiting: What it is waiting for, in plain words, or empty.
    """

    def __init__(self, vehicle: Vehicle, reference: Reference, clearance: Clearance | None) -> None:
        self._vehicle, self._reference, self._clearance = vehicle, reference, clearance
        self.target, self.jaw_direction, self.waiting = Target(), 0.0, ""
        self.goal: Array | None = None
        self._asked: tuple[float, ...] = (0.0,) * 5
        self._nav_frame, self.grasping = origin(), False
        self._work: Iterator[None] | None = None
        self._aim: Array | None = None
        self._now: Situation

    def drop(self) -> None:
        """Stop where it is. An order that still stands starts again."""
        self._work = self._aim = self.goal = self._reference.plan = None
        self.jaw_direction, self.waiting, self.grasping = 0.0, "", False

    def pause(self) -> None:
        """Drop an order that is under way. A hand that has grasped goes on following its target."""
        if self._work is not None:
            self.drop()

    def step(self, order: Order | None, nav_frame: Placement, now: Situation) -> None:
        """`nav_frame` is where the frame of a goal's pose is, in the observer's."""
        self._now = now
        if order is not None and not order.outcome:
            self._pursue(order, nav_frame)
        else:
            self.pause()
        if self.grasping and self.target.seen(now.now_s):
            self.goal = self.target.position
        gap = np.zeros(3) if self._aim is None or self.goal is None else self.goal - self._aim
        moved = self._reference.glide_by(gap, now.dt_s)
        if self._aim is not None:
            self._aim = self._aim + moved

    def _pursue(self, order: Order, nav_frame: Placement) -> None:
        """The same order again changes nothing. A goal that `nav` moves a little is followed smoothly."""
        record = order.record
        if order.is_new or self._work is None or nav_frame is not self._nav_frame:
            if isinstance(record, r.Pose):
                goal, orientation = nav_frame.then((record.position, record.orientation))
                heading = geometry.to_rpy(orientation)[2] if self._now.params.use_goal_heading else None
                asked = (*goal.tolist(), math.cos(heading or 0), math.sin(heading or 0))
                work = self._reach(goal, heading)
            else:
                grasp = isinstance(record, r.Flag) and record.data
                asked, work = (
                    (0.0, 0.0, 0.0, 2.0 + grasp, 0.0),
                    self._grasp() if grasp else self._move_jaw(1.0),
                )
            same_m = _SAME_M if order.is_new else _FOLLOWED_M
            turned = math.dist(asked[3:], self._asked[3:]) > (_SAME_M if order.is_new else _SAME_RAD)
            if self._work is None or turned or math.dist(asked[:3], self._asked[:3]) > same_m:
                self.drop()
                self._work = work
            self.goal = goal if isinstance(record, r.Pose) else self.goal
            self._asked, self._nav_frame = asked, nav_frame
        assert self._work is not None
        try:
            next(self._work)
        except StopIteration:
            self._work = None
            order.finish()
        except InfeasibleError as error:
            self.drop()
            order.refuse(str(error))

    def _reach(self, goal: Array, heading: float | None) -> Iterator[None]:
        self._check_certainty()
        self._aim = goal
        yield from self._go(np.zeros(3), heading)
        yield from self._arrive(max(self._now.params.goal_tolerance_m, self._now.scatter_m / 2), 0.0)
        self._check_certainty()
        self._aim = None

    def _check_certainty(self) -> None:
        if not (uncertainty_m := self._now.uncertainty_m) <= self._now.params.max_goal_uncertainty_m:
            raise InfeasibleError(
                f"nav knows the hand's place only to {uncertainty_m:.2g} m (max_goal_uncertainty_m)"
            )

    def _grasp(self) -> Iterator[None]:
        """Open, stop short of the target, go onto it, and close. The hand then stays on it."""
        yield from self._sighting()
        self._aim, self.grasping, self.jaw_direction = self.target.position, True, 1.0
        yaw = self._reference.task[0, YAW]
        yield from self._go(self._now.params.approach_m * np.array((math.cos(yaw), math.sin(yaw), 0.0)), None)
        yield from self._move_jaw(1.0) if self._vehicle.jaw else ()
        yield from self._sighting()
        yield from self._go(np.zeros(3), None)
        yield from self._arrive(self._now.params.grasp_tolerance_m, _STEADY_S)
        yield from self._move_jaw(-1.0) if self._vehicle.jaw else ()

    def _go(self, short: Array, heading: float | None) -> Iterator[None]:
        """Brake, plan over some steps to `short` of the aim, and follow the plan."""
        reference, params = self._reference, self._now.params
        if not params.use_thrusters:
            raise InfeasibleError("a goal needs the thrusters, and use_thrusters is false")
        while not reference.at_rest:
            yield
        start = reference.task[0].copy()
        assert self._aim is not None
        end = destination(self._vehicle, start, self._aim - short, heading, params)
        yield
        if self._clearance is not None:
            postures = np.array((start[JOINTS], end[JOINTS]))
            if self._clearance.blocked(postures, self._clearance.floor(postures[0])) is not None:
                end[JOINTS] = start[JOINTS]
        # A slower loop follows only a gentler plan.
        gentler = {
            "min_ramp_s": params.min_ramp_s / self._now.agility,
            "max_hand_speed_mps": params.max_hand_speed_mps * math.sqrt(self._now.agility),
        }
        timing = time_path(
            self._vehicle, start, end, params.model_copy(update=gentler), self._now.disturbance.copy()
        )
        while (plan := next(timing)) is None:
            yield
        moved = reference.task[0, HAND] - start[HAND]
        reference.start(plan, moved)
        while reference.plan is not None:
            yield

    def _arrive(self, tolerance_m: float, steady_s: float) -> Iterator[None]:
        """Until the hand has been near enough for `steady_s`, with any target in sight."""
        rows, began_s = self._vehicle.model.dimensions, self._now.now_s
        near_s = began_s
        while True:
            yield from self._sighting() if self.grasping else ()
            assert self.goal is not None
            miss = self._now.miss + self.goal - self._reference.task[0, HAND]
            miss[2] = miss[2] if rows == 3 else self._now.miss[2]
            off_plane = rows == 2 and abs(miss[2]) > max(tolerance_m, _OFF_PLANE_M)
            if off_plane and self._now.now_s - began_s > _PATIENCE_S:
                raise InfeasibleError(
                    f"the hand is {1e3 * abs(miss[2]):.0f} mm out of the plane that it can move in"
                )
            if off_plane or math.hypot(*miss[:rows]) > tolerance_m:
                near_s = math.inf
            elif self._now.now_s - (near_s := min(near_s, self._now.now_s)) >= steady_s:
                return
            yield

    def _sighting(self) -> Iterator[None]:
        began_s = self._now.now_s
        while not self.target.seen(self._now.now_s):
            if self._now.now_s - began_s > _PATIENCE_S:
                raise InfeasibleError("no target is seen on target_pose")
            self.waiting = "waiting to see the target on target_pose"
            yield
        self.waiting = ""

    def _move_jaw(self, direction: float) -> Iterator[None]:
        """Until it is at its end, or has moved and come to rest."""
        if self._vehicle.jaw is None:
            raise InfeasibleError("there is no jaw; name it in jaw_joint")
        self.jaw_direction, began_s, first = direction, self._now.now_s, self._now.jaw
        moved_s, last = began_s, first
        while abs((jaw := self._now.jaw) - max(direction, 0.0)) > _JAW_STILL:
            if abs(jaw - last) > _JAW_STILL:
                moved_s, last = self._now.now_s, jaw
            if last != first and self._now.now_s - moved_s > _STEADY_S:
                break
            if last == first and self._now.now_s - began_s > _PATIENCE_S:
                raise InfeasibleError("the jaw does not move")
            yield
        self.jaw_direction = 0.0
