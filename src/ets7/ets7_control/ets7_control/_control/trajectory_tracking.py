"""Flies plans. Each method is a generator that runs for one control step between pauses."""

import math
from typing import TypeVar

import numpy as np
import pinocchio as pin

from ets7_control._control.resolved_rate import Resolved, Servo, Weights
from ets7_control._model.drift import Drift, Rollout
from ets7_control._planning.attitude_offset import Offset, choose_offset
from ets7_control._planning.inverse_kinematics import HandGoal
from ets7_control.jobs import Job
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S, Plan
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

T = TypeVar("T")
_SLICES_A_SECOND = 100
_PATIENCE_S = 5.0
_DRAWN_POINTS = 150
_ARRIVED_RAD = 0.01
FOLLOWING, _FOLLOWING_POSITION = Weights(1.0, 0.5, 0.0, 0.003), Weights(1.0, 0.0, 0.0, 0.003)


def _between(table: Array, time_s: float) -> Array:
    """A Catmull-Rom cubic through 4 Hz rows that start and end at rest."""
    last = len(table) - 1
    row = min(int(time_s / STEP_S), last - 1)
    u, chord = min(time_s / STEP_S - row, 1.0), table[row + 1] - table[row]
    leaving = (table[row + 1] - table[row - 1]) / 2 if row > 0 else 0.0
    arriving = (table[row + 2] - table[row]) / 2 if row + 1 < last else 0.0
    return table[row] + u * (chord + (1 - u) * ((1 - u) * (leaving - chord) - u * (arriving - chord)))


class TrajectoryTracker:
    """What every goal shares.

    Attributes:
        drifting: The wheels must coast, whatever the attitude mode.
        held: The attitude that the wheels hold otherwise, as a rotation vector in `odom`.
        fed: Momentum that the wheels are to give the base besides, in its axes.
        announced: A new plan, for the node to publish and clear.
        gripper: 1 to close it, -1 to open it, or 0.
        jaw: The position of its joint.
        path: Where the hand is expected to go.
    """

    def __init__(self, servo: Servo, params: Ets7Params) -> None:
        self.servo, self.arm, self.params = servo, servo.arm, params
        self.now_s = self.clock_s = self.jaw = 0.0
        self.wheels, self.held, self.fed = np.zeros((3, 3))
        self.offset: Offset | None = None
        self.announced: Plan | None = None
        self._offset_s = 0.0
        self._floor = self.arm.clearance.margins
        self.reset()

    def reset(self) -> None:
        self.drifting, self.notice, self.error_m, self.gripper = False, "", 0.0, 0.0
        self.path = np.zeros((0, 3))

    def hold_present_attitude(self) -> None:
        self.held = pin.log3(self.servo.base.attitude)

    def attitude_target(self) -> Array:
        if self.offset is None:
            return self.held
        if self.now_s - self._offset_s > self.offset.off_s.max():
            self.offset = None
            return self.held
        turn = geometry.from_rotvec(self.offset.at(self.now_s - self._offset_s))
        return geometry.to_rotvec(geometry.multiply(geometry.from_rotvec(self.held), turn))

    def think(self, job: Job[T], share: float = 1.0) -> Job[T]:
        """Run a fixed number of the job's slices at each step, so that a simulation repeats exactly."""
        try:
            while True:
                for _ in range(max(round(share * min(self.servo.period_s * _SLICES_A_SECOND, 10)), 1)):
                    next(job)
                yield
        except StopIteration as stop:
            return stop.value

    def plan(self, job: Job[T]) -> Job[T]:
        self.notice = "planning"
        result = yield from self.think(job)
        self.notice = ""
        return result

    def pause(self, duration_s: float) -> Job[None]:
        until_s = self.now_s + duration_s
        while self.now_s < until_s:
            yield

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
        rollout = Rollout(flyer.tree, rows, STEP_S, Drift(self.servo.attitude))
        yield from rollout.run()
        poses, last = [], geometry.identity()
        for index, (joints, attitude) in enumerate(zip(rows, rollout.attitudes, strict=True)):
            position, rotation = flyer.hand_pose(joints, attitude)
            turn = geometry.from_matrix(rotation)
            last = turn if turn @ last >= 0 else -turn
            poses.append((*position, *last))
            if index % 24 == 23:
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
                offset = yield from self.plan(
                    choose_offset(self.arm.flyer, params, rows, self._tilt(), servo.base.rate)
                )
            self.offset, self._offset_s = offset, self.now_s
        self.announced = Plan(self.arm.flyer.joints, rows)
        return np.array(table if by_hand else rows)

    def announce(self, times_s: Array, postures: Array) -> None:
        """Publish and draw a path of straight lines that is flown by other means."""
        even_s = np.arange(math.ceil(times_s[-1] / STEP_S) + 1) * STEP_S
        rows = np.column_stack([np.interp(even_s, times_s, joint) for joint in postures.T])
        self.announced = Plan(self.arm.flyer.joints, rows)
        self.path = np.array([self.arm.flyer.hand_pose(row, self.servo.attitude)[0] for row in rows[::4]])

    def follow(self, table: Array, position_alone: bool = False) -> Job[None]:
        """Follow a table from `prepare` to its end. The rows ahead may be changed meanwhile."""
        servo, count, clearance = self.servo, len(self.servo.rate), self.arm.clearance
        by_hand, duration_s = table.shape[1] > count, (len(table) - 1) * STEP_S
        self.clock_s, share, moved_s = 0.0, 1.0, self.now_s
        self._floor = clearance.floor(table[0, :count], table[-1, :count]) / 2
        while self.clock_s < duration_s:
            now = _between(table, self.clock_s)
            rates = (_between(table, self.clock_s + servo.period_s) - now) / servo.period_s
            pace = servo.pace * share / max(1.0, (np.abs(rates[:count]) / self.arm.speed).max())
            servo.wanted = pace * rates[:count] + servo.gain * (now[:count] - servo.reference)
            if by_hand:
                turn = now[-4:]
                twist = np.append(rates[-7:-4], 2 * geometry.multiply(rates[-4:], geometry.inverse(turn))[:3])
                goal = HandGoal(now[-7:-4], None if position_alone else geometry.to_matrix(turn))
                share = min(1.0, share * self._steer_hand(goal, pace * twist)[0].share + servo.period_s)
            elif clearance.outside.any():
                # The plan is clear of the robot itself, but the target moves.
                self._keep_clear(np.where(clearance.outside, self._floor, -1.0))
            self.notice = "slowed: the joints lag behind their command" if servo.pace < 1 else ""
            yield
            self.clock_s += pace * servo.elapsed_s
            if servo.pace * share > 0.05:
                moved_s = self.now_s
            elif self.now_s - moved_s > _PATIENCE_S:
                raise InfeasibleError("stopped on the way: the joints do not follow their command")
        while not by_hand and np.abs(table[-1] - servo.reference).max() > 1e-7:
            servo.wanted = servo.gain * (table[-1] - servo.reference)
            yield

    def fly(self, rows: Array) -> Job[None]:
        """Follow the joints of a plan, as the flight did, and come to rest."""
        yield from self.follow((yield from self.prepare(rows, by_hand=False)))
        yield from self.arrive()

    def arrive(self) -> Job[None]:
        yield from self.rest()
        if self.servo.lag > _ARRIVED_RAD:
            raise InfeasibleError(f"a joint stops {self.servo.lag:.3f} rad short of its command")

    def hold_hand(self, goal: HandGoal) -> Job[None]:
        """Keep the hand on a goal until the wheels have settled the base, which would carry it off."""
        servo, since_s = self.servo, self.now_s
        band = math.radians(self.params.settled_deg)
        while True:
            error_rad = self._steer_hand(goal, np.zeros(6))[1]
            waited_s = self.now_s - since_s
            there = self.error_m < 2e-4 and error_rad < 1e-4
            if not there and waited_s > 4 * _PATIENCE_S and self.error_m + error_rad > 2e-3:
                raise InfeasibleError(f"the hand stops {self.error_m * 1e3:.1f} mm short of the goal")
            if there or waited_s > 4 * _PATIENCE_S:
                frequency, tilt, rate = self.params.attitude_frequency_radps, self._tilt(), servo.base.rate
                settled = self.offset is None and tilt @ tilt + rate @ rate / frequency**2 < band**2
                if settled or self.params.attitude_mode == "free_drift" or waited_s > 20 / frequency:
                    break
                self.notice = "holding the hand on its goal while the wheels settle the base"
            yield
        yield from self.arrive()

    def _steer_hand(self, goal: HandGoal, twist: Array) -> tuple[Resolved, float]:
        """Correct the wanted rates so that the hand follows a moving goal. Also gives its error in rad."""
        servo, turns = self.servo, goal.rotation is not None
        rotation = servo.base.hand_rotation if goal.rotation is None else goal.rotation
        error = servo.hand_error(goal.position, rotation)
        resolved = servo.resolve(twist + servo.gain * error, FOLLOWING if turns else _FOLLOWING_POSITION)
        self.error_m, error_rad = math.hypot(*error[:3]), math.hypot(*error[3:])
        if self.error_m > 0.02 * servo.size_m or error_rad > 0.05:
            raise InfeasibleError(
                "stopped on the way: a joint limit or a singular posture holds the hand back"
            )
        self._keep_clear(self._floor)
        return resolved, error_rad

    def _keep_clear(self, floor: Array) -> None:
        if near := self.servo.keep_clear(floor):
            raise InfeasibleError(f"stopped on the way: {near}")

    def _tilt(self) -> Array:
        """The base's turn from the attitude that the wheels hold."""
        return pin.log3(pin.exp3(-self.held) @ self.servo.base.attitude)
