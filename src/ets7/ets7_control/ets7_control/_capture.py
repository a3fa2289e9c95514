"""Capture of a slowly drifting target, with the base in free drift."""

import math

import numpy as np

from ets7_control import _estimation as estimation
from ets7_control import _hand_paths
from ets7_control import _steering as steering
from ets7_control._jobs import Job
from ets7_control._pilot import Pilot
from ets7_control._servo import Servo
from ets7_control.plan import STEP_S
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_WATCH_S, _GRIP_S, _PATIENCE_S, _LOST_S = 5.0, 2.0, 20.0, 1.0
_GRIP_M, _GRIP_RAD = 1.5e-3, math.radians(0.2)


class Target:
    """The estimate of the target's grip point.

    Attributes:
        state: Its moving pose in `odom`.
        first_s, last_s: When the present run of sightings began, and its newest.
    """

    def __init__(self, servo: Servo) -> None:
        self._servo, self._reading = servo, np.zeros(7)
        self.state = servo.goal.copy()
        self.first_s = self.last_s = -math.inf
        self._count = 0
        # These calls change nothing, and compile the kernels.
        estimation.filter_target(self.state, servo.seen, self._reading, 0.0, 1.0, 0)
        steering.pursue(self.state, self.state, self.state, 0.0, 0.0)

    def update(self, now_s: float, dt_s: float, sightings: list[r.Pose]) -> None:
        since_s = now_s - self.last_s
        if sightings:
            if since_s > _LOST_S:
                self.first_s, self._count, self.state[7:], since_s = now_s, 0, 0.0, 1.0
            self._reading[:3], self._reading[3:] = sightings[-1].position, sightings[-1].orientation
            self.last_s, self._count = now_s, self._count + 1
        elif since_s > _LOST_S:
            return
        count = self._count if sightings else 0
        estimation.filter_target(self.state, self._servo.seen, self._reading, dt_s, max(since_s, 1e-3), count)

    def in_sight(self, now_s: float) -> bool:
        return now_s - self.last_s <= _LOST_S

    def after(self, time_s: float) -> tuple[Array, Array]:
        """Its position and rotation matrix, if it keeps its velocity."""
        turn = geometry.multiply(geometry.from_rotvec(self.state[10:] * time_s), self.state[3:7])
        return self.state[:3] + self.state[7:10] * time_s, geometry.to_matrix(turn)


def capture(pilot: Pilot, target: Target | None) -> Job[None]:
    """Plan a line to where the target will be, and hand the aim over to the target itself along the way."""
    if target is None:
        raise InfeasibleError("there is no camera; set target_camera and supply target_pose")
    servo, pilot.drifting = pilot.servo, True
    pilot.notice, asked_s = "watching the target's drift", pilot.now_s
    while not target.in_sight(pilot.now_s) or pilot.now_s - target.first_s < _WATCH_S:
        if pilot.now_s - asked_s > _WATCH_S + 2 * _LOST_S:
            raise InfeasibleError("the target is not in sight on target_pose")
        yield
    table = yield from pilot.prepare((yield from pilot.plan(_intercept(pilot, target))), by_hand=True)
    duration_s, meeting = (len(table) - 1) * STEP_S, table[-1, -7:].copy()
    start, lagged = servo.reference.copy(), np.zeros(len(servo.reference))

    def steer() -> None:
        if not target.in_sight(pilot.now_s):
            raise InfeasibleError("stopped on the way: the target went out of sight")
        lagged[:] += servo.reference - servo.position
        done = min(pilot.clock_s / duration_s, 1.0)
        steering.pursue(
            servo.goal, target.state, meeting, done**2 * (3 - 2 * done), 6 * done * (1 - done) / duration_s
        )

    yield from pilot.follow(table, steer)
    arrived_s = outside_s = pilot.now_s
    while pilot.now_s - outside_s < _GRIP_S:
        servo.goal[:7], servo.goal[7:] = meeting, 0.0
        steer()
        # The lag summed over the approach is its delay times its length. Aim that far ahead of the target.
        travel = servo.reference - start
        delay_s = max(float(lagged @ travel) * servo.period_s / (float(travel @ travel) + 1e-4), 0.0)
        servo.goal[:3] += delay_s * target.state[7:10]
        servo.goal[3:7] = geometry.multiply(
            geometry.from_rotvec(delay_s * target.state[10:]), servo.goal[3:7]
        )
        resolved = pilot.steer_hand()
        left = np.linalg.norm((servo.trail - delay_s * target.state[7:]).reshape(2, 3), axis=1)
        gap_m, gap_rad = resolved.error_m + left[0], resolved.error_rad + left[1]
        if gap_m > _GRIP_M or gap_rad > _GRIP_RAD:
            outside_s = pilot.now_s
            if outside_s - arrived_s > _PATIENCE_S:
                raise InfeasibleError(f"the hand cannot keep up, and is {gap_m * 1e3:.1f} mm behind")
        yield


def _intercept(pilot: Pilot, target: Target) -> Job[Array]:
    """The meeting time and the line to the meeting place depend on each other, so iterate."""
    servo, params = pilot.servo, pilot.params
    speed = float(np.linalg.norm(target.state[7:10]))
    if speed > 0.7 * params.hand_speed_mps:
        raise InfeasibleError(f"the target drifts at {speed * 1e3:.0f} mm/s, too fast for hand_speed_mps")
    duration_s = 0.0
    for _ in range(20):
        duration_s = float(
            np.linalg.norm(target.after(duration_s)[0] - servo.seen[estimation.HAND : estimation.HAND + 3])
        )
        duration_s = duration_s / params.hand_speed_mps + 2.0
    try:
        for _ in range(4):
            start = servo.reference.copy()
            rows = yield from _hand_paths.line(
                pilot.arm, params, start, *target.after(duration_s), servo.attitude
            )
            before_s, duration_s = duration_s, (len(rows) - 1) * STEP_S
            if abs(duration_s - before_s) < 2.0:
                break
        # The hand must also be able to move with the target while it grips.
        yield from _hand_paths.line(
            pilot.arm, params, start, *target.after(duration_s + 3 * _GRIP_S), servo.attitude
        )
    except InfeasibleError as refusal:
        raise InfeasibleError(f"the target cannot be met: {refusal}") from None
    return rows
