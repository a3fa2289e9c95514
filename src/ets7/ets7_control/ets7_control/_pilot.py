"""Flies plans. Each method is a generator that runs for one control step between pauses."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ets7_control import _estimation as estimation
from ets7_control._drift import Drift, Rollout
from ets7_control._jobs import Job
from ets7_control._offset import Offset, choose_offset
from ets7_control._servo import Resolved, Servo
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S, Plan
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

T = TypeVar("T")
_SLICES_A_SECOND = 100
_PATIENCE_S = 5.0
_DRAWN_POINTS = 150


class Pilot:
    """Attributes:
    drifting: The wheels must coast, whatever the attitude mode.
    held: The attitude that the wheels hold otherwise, as a rotation vector in `odom`.
    announced: A new plan, for the node to publish and clear.
    path: Where the hand is expected to go.
    """

    def __init__(self, servo: Servo, params: Ets7Params) -> None:
        self.servo, self.arm, self.params = servo, servo.arm, params
        self.now_s = self.clock_s = 0.0
        self.wheels, self.held = np.zeros(3), np.zeros(3)
        self.offset: Offset | None = None
        self.announced: Plan | None = None
        self._offset_s = 0.0
        self._tuning = servo.tuning(1.0, 0.5, 0.0, 0.003, servo.gain)
        self.release()

    def release(self) -> None:
        self.drifting, self.notice, self.error_m = False, "", 0.0
        self.path = np.zeros((0, 3))

    def attitude_target(self) -> Array:
        if self.offset is None:
            return self.held
        if self.now_s - self._offset_s > self.offset.off_s.max():
            self.offset = None
            return self.held
        turn = geometry.from_rotvec(self.offset.at(self.now_s - self._offset_s))
        return geometry.to_rotvec(geometry.multiply(geometry.from_rotvec(self.held), turn))

    def think(self, job: Job[T]) -> Job[T]:
        """Run a fixed number of the job's slices at each step, so that a simulation repeats exactly."""
        try:
            while True:
                for _ in range(min(max(round(self.servo.period_s * _SLICES_A_SECOND), 1), 10)):
                    next(job)
                yield
        except StopIteration as stop:
            return stop.value

    def plan(self, job: Job[T]) -> Job[T]:
        self.notice = "planning"
        result = yield from self.think(job)
        self.notice = ""
        return result

    def rest(self) -> Job[None]:
        """Wait for the reference to stop, and for the joints to reach it while they still gain on it."""
        while self.servo.rate.any():
            yield
        lag, gained_s = self.servo.lag, self.now_s
        while self.servo.lag > 1e-4 and self.now_s - gained_s < _PATIENCE_S:
            if self.servo.lag < 0.9 * lag:
                lag, gained_s = self.servo.lag, self.now_s
            yield

    def foresee(self, rows: Array, every_row: bool) -> Job[Array]:
        """`rows` with the hand's pose in `odom` beside them, as free drift would have it."""
        flyer = self.arm.flyer
        if not every_row:
            rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _DRAWN_POINTS)).round().astype(int)]
        rollout = Rollout(flyer, rows, STEP_S, Drift(self.servo.attitude))
        yield from rollout.run()
        poses, last = [], geometry.identity()
        for index, (joints, attitude) in enumerate(zip(rows, rollout.attitudes, strict=True)):
            position, rotation = flyer.hand_pose(joints, attitude)
            turn = geometry.from_matrix(rotation)
            last = turn if turn @ last >= 0 else -turn
            poses.append((*position, *last))
            if index % 64 == 63:
                yield
        self.path = np.array(poses)[:: max(1, len(poses) // _DRAWN_POINTS), :3]
        return np.column_stack((rows, poses))

    def prepare(self, rows: Array, by_hand: bool) -> Job[Array]:
        """Announce a plan and set its attitude offset. Returns the table to follow."""
        params, servo = self.params, self.servo
        table = yield from self.plan(self.foresee(rows, by_hand))
        self.offset = None
        if params.attitude_mode == "offset" and not self.drifting:
            stop_s = np.full(3, (len(rows) - 1) * STEP_S)
            offset = Offset(np.radians(params.offset_deg), np.zeros(3), stop_s)
            if params.automatic_offset:
                rate = servo.seen[estimation.BASE_RATE : estimation.HAND]
                offset = yield from self.plan(choose_offset(self.arm.flyer, params, rows, self._tilt(), rate))
            self.offset, self._offset_s = offset, self.now_s
        self.announced = Plan(self.arm.flyer.joints, rows)
        return np.array(table if by_hand else rows, order="C")

    def follow(self, table: Array, steer: Callable[[], None] | None = None) -> Job[None]:
        """Follow a table from `prepare` to its end. `steer` may change the hand's goal, or the table."""
        servo, count = self.servo, len(self.servo.rate)
        by_hand, duration_s = table.shape[1] > count, (len(table) - 1) * STEP_S
        self.clock_s, share, moved_s = 0.0, 1.0, self.now_s
        while self.clock_s < duration_s:
            pace = servo.pace * share
            servo.track(table, self.clock_s, pace)
            if steer is not None:
                steer()
            if by_hand:
                share = min(1.0, share * self.steer_hand().share + servo.period_s)
            self.notice = "slowed: the joints lag behind their command" if servo.pace < 1 else ""
            yield
            self.clock_s += pace * servo.elapsed_s
            if pace > 0.05:
                moved_s = self.now_s
            elif self.now_s - moved_s > _PATIENCE_S:
                raise InfeasibleError("stopped on the way: the joints do not follow their command")
        while not by_hand and np.abs(table[-1] - servo.reference).max() > 1e-7:
            servo.track(table, duration_s, 0.0)
            yield

    def fly(self, rows: Array) -> Job[None]:
        """Follow the joints of a plan, as the flight did, and come to rest."""
        yield from self.follow((yield from self.prepare(rows, by_hand=False)))
        yield from self.rest()

    def steer_hand(self) -> Resolved:
        """Correct the wanted joint rates so that the hand follows the servo's goal."""
        servo = self.servo
        resolved = servo.resolve(self._tuning)
        self.error_m = resolved.error_m
        if resolved.error_m > 0.02 * servo.size_m or resolved.error_rad > 0.05:
            raise InfeasibleError(
                "stopped on the way: a joint limit or a singular posture holds the hand back"
            )
        if not servo.keep_clear(0.5):
            raise InfeasibleError("stopped on the way: the arm came too near the satellite's body")
        return resolved

    def hold_hand(self, pose: Array) -> Job[None]:
        """Keep the hand on a pose until the wheels have settled the base, which would carry it off."""
        servo, since_s = self.servo, self.now_s
        band = math.radians(self.params.settled_deg)
        while True:
            servo.goal[:7], servo.goal[7:] = pose, 0.0
            resolved = self.steer_hand()
            waited_s = self.now_s - since_s
            there = resolved.error_m < 2e-4 and resolved.error_rad < 1e-4
            if not there and waited_s > 4 * _PATIENCE_S and resolved.error_m + resolved.error_rad > 2e-3:
                raise InfeasibleError(f"the hand stops {resolved.error_m * 1e3:.1f} mm short of the goal")
            if there or waited_s > 4 * _PATIENCE_S:
                frequency = self.params.attitude_frequency_radps
                tilt, rate = self._tilt(), servo.seen[estimation.BASE_RATE : estimation.HAND]
                settled = self.offset is None and tilt @ tilt + rate @ rate / frequency**2 < band**2
                if settled or self.params.attitude_mode == "free_drift" or waited_s > 20 / frequency:
                    break
                self.notice = "holding the hand on its goal while the wheels settle the base"
            yield
        yield from self.rest()

    def _tilt(self) -> Array:
        """The base's turn from the attitude that the wheels hold."""
        attitude = self.servo.seen[estimation.ATTITUDE : estimation.ATTITUDE + 4]
        return geometry.to_rotvec(
            geometry.multiply(geometry.inverse(geometry.from_rotvec(self.held)), attitude)
        )
