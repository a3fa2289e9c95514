"""Capture of a tumbling target: watch it, meet it, grip it and bring it to rest."""

import math

import numpy as np

from ets7_control._control.evasion import evade
from ets7_control._control.resolved_rate import LAGGING
from ets7_control._control.target_tracking import TargetTracker
from ets7_control._control.trajectory_tracking import FOLLOWING, TrajectoryTracker
from ets7_control._estimation.target_filter import TargetState
from ets7_control._jobs import Job
from ets7_control._planning import detumbling, rendezvous
from ets7_control._planning.rendezvous import Approach, Start
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_WATCH_S, _UNSEEN_S, _SEARCH_EVERY_S = 1.2, 10.0, 3.0
_HOLD_S, _STEADY_S, _PATIENCE_S = 1.3, 3.0, 20.0
_ENTRIES_S = np.concatenate((np.arange(14.0), np.arange(14.0, 41.0, 2.0)))
_UNHURRIED_RAD = math.radians(10)
"""The approach keeps to `hand_speed_mps` unless the target would turn further than this meanwhile."""
_REVISED_RAD = math.radians(0.5)
"""The entry is worked out again once the target has turned this far, but at most once a second."""
_SEARCHING_SHARE, _REVISING_SHARE = 0.4, 0.2
"""Planning goes on while the arm moves, so it takes less of each step than for other goals."""
_WAITING_GAP_M, _LEAVING_GAP_M = 0.2, 0.5
_SPEED_SHARE, _LATE_RAD = 0.95, 0.1
_LEAST_TOLERANCE_M, _TOLERANCE_BY_NOISE = 1.5e-3, 1.5
_DOUBT_WEIGHT = 1.4
"""The estimate's error stays below this many times its root mean square nine times in ten."""


class _BackOffError(Exception):
    """This attempt is over, but there may be another."""


class Capture:
    def __init__(self, tracker: TrajectoryTracker, target: TargetTracker | None) -> None:
        if target is None:
            raise InfeasibleError("there is no camera; set target_camera and supply target_pose")
        self._tracker, self._servo, self._arm, self._target = tracker, tracker.servo, tracker.arm, target
        self._random, self._asked_s = np.random.default_rng(0), tracker.now_s
        self._setback = ""

    def run(self) -> Job[None]:
        tracker, deceleration = self._tracker, 0.0
        tracker.drifting = True
        try:
            while not self._target.gripped:
                try:
                    way = yield from self._wait_for_approach()
                    yield from self._fly(way)
                    yield from self._close_in(way.times_s[-1])
                    if not tracker.params.gripper:
                        return
                    deceleration = self._check_detumbling(self._servo.reference, self._servo.rate, 0.0)
                    yield from self._grip()
                except _BackOffError as setback:
                    self._setback, tracker.error_m = str(setback), 0.0
        except InfeasibleError:
            tracker.notice, until_s = "backing away from the target", tracker.now_s + _PATIENCE_S
            while tracker.now_s < until_s and evade(self._servo, _LEAVING_GAP_M, self._start().speed):
                yield
            raise
        yield from self._detumble(deceleration)

    def _start(self) -> Start:
        servo = self._servo
        speed = _SPEED_SHARE * np.minimum(self._arm.speed, LAGGING / max(servo.delay_s, 1e-3))
        return Start(self._tracker.now_s, servo.reference, servo.attitude, speed)

    def _estimate(self) -> TargetState:
        """The target now. Ends the attempt unless it has been in sight, and as predicted, for a while."""
        target, now_s = self._target, self._tracker.now_s
        if target.now is None or not target.in_sight(now_s):
            raise _BackOffError("the target went out of sight")
        if now_s - target.filter.since_s < _WATCH_S:
            raise _BackOffError("the target did not move as predicted")
        return target.now

    def _wait_for_approach(self) -> Job[Approach]:
        tracker, target, search = self._tracker, self._target, None
        setback = f"; the last attempt ended because {self._setback}" * bool(self._setback)
        while True:
            tracker.notice = f"waiting for the grasp point to come within reach{setback}"
            evade(self._servo, _WAITING_GAP_M, self._start().speed)
            if tracker.now_s - max(target.seen_s, self._asked_s) > _UNSEEN_S:
                raise InfeasibleError(target.complaint or "the target is not in sight on target_pose")
            if tracker.now_s - self._asked_s > tracker.params.capture_wait_s:
                raise InfeasibleError(
                    f"the arm could not meet the grasp point within capture_wait_s{setback}"
                )
            try:
                search = search or tracker.think(self._search(), _SEARCHING_SHARE)
                next(search)
            except _BackOffError:
                search = None
            except StopIteration as stop:
                if stop.value is not None:
                    return stop.value
                search = None
            yield

    def _search(self) -> Job[Approach | None]:
        """The earliest entry that works, from the arm's own branch or else from a random one."""
        arm, target, start = self._arm, self._estimate(), self._start()
        base, workspace = self._servo.base, self._target.workspace
        sure = math.hypot(*target.velocity) > 3 * self._target.filter.velocity_doubt_mps()
        centre = base.relative(target.centre_position, target.rotation)[0]
        if sure and workspace.is_leaving(centre, target.velocity @ base.attitude, target.centre):
            raise InfeasibleError("the target is out of reach, and drifting away")
        gentle_s = math.dist(target.position, base.hand_position) / self._tracker.params.hand_speed_mps
        first_s = max(min(gentle_s, _UNHURRIED_RAD / (math.hypot(*target.turning) + 1e-9)), 2.0)
        entries_s = []
        for index, entry_s in enumerate(start.time_s + first_s + _ENTRIES_S * start.slowness):
            target = target.at(entry_s + start.closing_s)
            if workspace.may_reach(*base.relative(target.position, target.rotation)):
                entries_s.append(entry_s)
            if index % 8 == 7:
                yield
        tries = [(entry_s, 0 * start.joints) for entry_s in entries_s]
        tries += [(entry_s, arm.flyer.tree.chain) for entry_s in entries_s[self._random.integers(2) :: 2]]
        for entry_s, spread in tries:
            own = self._servo.reference
            seed = own + spread * (self._random.uniform(*arm.around(own)) - own)
            if way := (yield from rendezvous.approach(arm, self._start(), seed, self._estimate(), entry_s)):
                return way
        # A young estimate changes quickly, and is worth another look sooner.
        now_s = self._tracker.now_s
        until_s = now_s + min(_SEARCH_EVERY_S, (now_s - self._target.filter.since_s) / 10)
        while self._tracker.now_s < until_s:
            yield
        return None

    def _fly(self, way: Approach) -> Job[None]:
        """To the entry, which moves as the estimate improves."""
        tracker, servo, floor = self._tracker, self._servo, self._floor()
        tracker.notice = "approaching the target"
        tracker.announce(way.times_s - way.times_s[0], way.postures)
        revisions = tracker.think(self._revise(way), _REVISING_SHARE)
        while (ahead_s := tracker.now_s + servo.delay_s) < way.times_s[-1] - servo.period_s:
            self._estimate()
            corner = max(int(way.times_s.searchsorted(ahead_s + servo.period_s)), 1)
            left_s = max(way.times_s[corner] - ahead_s, 1 / servo.gain)
            rates, speed = (
                (way.postures[corner] - servo.reference) / left_s,
                self._start().speed / _SPEED_SHARE,
            )
            if (np.abs(rates) - speed).max() * left_s > _LATE_RAD:
                raise _BackOffError("the arm would be late")
            servo.wanted = rates * servo.pace / max(1.0, (np.abs(rates) / speed).max())
            self._keep_clear(floor)
            next(revisions)
            yield

    def _revise(self, way: Approach) -> Job[None]:
        while True:
            start, then = self._start(), self._estimate().at(way.times_s[-1])
            postures = yield from rendezvous.together(self._arm, start, way.postures[-1], then, 1.1)
            if postures is None:
                raise _BackOffError("the meeting place moved out of reach")
            way.postures[-1] = postures[0]
            if self._tracker.params.gripper:
                yield
                rates = (postures[-1] - postures[-2]) / start.knot_s
                self._check_detumbling(postures[-2], rates, 3 * self._target.filter.velocity_doubt_mps())
            turning_s = _REVISED_RAD / (math.hypot(*then.turning) + 1e-9)
            while self._tracker.now_s < start.time_s + max(
                min(turning_s, (then.time_s - start.time_s) / 2), 1.0
            ):
                yield

    def _close_in(self, entry_s: float) -> Job[None]:
        """Until the hand has stayed within the tolerance, the estimate's doubt included, for a while."""
        tracker, servo, kalman, floor = self._tracker, self._servo, self._target.filter, self._floor()
        tracker.notice, outside_s, closing_s = (
            "moving with the target",
            tracker.now_s,
            self._start().closing_s,
        )
        while tracker.now_s - outside_s < _HOLD_S:
            target, since_s = self._estimate(), tracker.now_s - entry_s
            share = self._move_with(
                target, servo.gain, *rendezvous.standoff(since_s + servo.delay_s, closing_s)
            )
            self._keep_clear(floor)
            left = servo.hand_error(target.position, target.rotation)
            left += servo.base.jacobian[:6] @ (servo.reference - servo.position)
            tracker.error_m, doubt_m = math.hypot(*left[:3]), kalman.doubt_m(tracker.now_s)
            usual_m = max(_TOLERANCE_BY_NOISE * kalman.noise[0], _LEAST_TOLERANCE_M)
            tolerance_m = tracker.params.grip_tolerance_m or usual_m
            askew = math.hypot(*left[3:]) > max(2 * tolerance_m, kalman.noise[1])
            if (
                askew
                or kalman.surprised
                or math.hypot(tracker.error_m, _DOUBT_WEIGHT * doubt_m) > tolerance_m
            ):
                outside_s, overdue_s = tracker.now_s, since_s - closing_s
                if overdue_s > _PATIENCE_S or (overdue_s > 0 and share < 0.7):
                    raise _BackOffError(
                        f"the hand was {1e3 * tracker.error_m:.1f} mm off and the estimate "
                        f"{1e3 * doubt_m:.1f} mm in doubt, against a tolerance of {1e3 * tolerance_m:.1f} mm"
                    )
            yield

    def _move_with(self, target: TargetState, gain: float, gap_m: float = 0.0, gap_mps: float = 0.0) -> float:
        """Lead the target by the arm's delay. Returns the share of that motion which the joints can make."""
        servo, ahead = self._servo, target.at(target.time_s + self._servo.delay_s)
        position = ahead.position - gap_m * ahead.rotation[:, 0]
        error = servo.hand_error(position, ahead.rotation) - servo.delay_s * servo.base.hand_drift
        twist = ahead.twist(position) + gain * error
        twist[:3] -= gap_mps * ahead.rotation[:, 0]
        resolved = servo.resolve(twist, FOLLOWING)
        servo.wanted *= servo.pace
        return resolved.share * servo.pace * (1 - resolved.shortfall)

    def _grip(self) -> Job[None]:
        """No corrections while the gripper closes: they would jerk the load. It opens again if it misses."""
        tracker, target = self._tracker, self._target
        tracker.notice, missed_s = "closing the gripper", tracker.now_s + 2.0 + 2 * self._servo.delay_s
        while not target.gripped and target.now is not None and tracker.now_s < missed_s + 0.5:
            tracker.gripper = 1.0 if tracker.now_s < missed_s else -1.0
            self._move_with(target.now, 0.0)
            yield
        tracker.gripper = 0.0
        if not target.gripped:
            raise _BackOffError("the gripper closed on nothing")

    def _check_detumbling(self, joints: Array, rates: Array, doubt_mps: float) -> float:
        tracker, servo, target = self._tracker, self._servo, self._estimate()
        detumbling.check_wheels(
            self._arm, tracker.params, joints, servo.base, tracker.wheels, target, doubt_mps
        )
        return detumbling.braking(self._arm.holding(target.centre, target.inertia, joints), joints, rates)

    def _detumble(self, deceleration: float) -> Job[None]:
        """The joints brake, which passes the momentum to the base. The wheels then take it from there."""
        tracker, servo, params = self._tracker, self._servo, self._tracker.params
        tracker.notice, tracker.drifting, tracker.error_m = "bringing the target to rest", False, 0.0
        servo.braking, moving_s = deceleration, tracker.now_s
        until_s = tracker.now_s + 120.0 + 4 * params.wheel_momentum_nms / params.wheel_torque_nm
        while tracker.now_s < moving_s + _STEADY_S + servo.delay_s:
            if servo.rate.any() or math.hypot(*servo.base.rate) > detumbling.AT_REST_RADPS:
                moving_s = tracker.now_s
            tracker.hold_present_attitude()
            if not self._target.gripped:
                raise InfeasibleError("the gripper lost the target")
            if tracker.now_s > until_s:
                raise InfeasibleError("the target is held, but the wheels cannot bring it to rest")
            yield

    def _floor(self) -> Array:
        """Half of what a plan keeps."""
        clearance = self._arm.clearance
        return np.where(clearance.outside, self._arm.target_gap_m, clearance.floor(self._servo.reference)) / 2

    def _keep_clear(self, floor: Array) -> None:
        clearance = self._arm.clearance
        if near := self._servo.keep_clear(floor):
            raise _BackOffError(near)
        if (clearance.gaps(self._servo.reference, floor) < floor)[clearance.outside].any():
            raise _BackOffError("the target came too near")
