"""Flies a reorientation, and corrects it on the way.

A loop's power to turn the base shrinks to nothing as it closes, so errors must be foreseen: the masses and
the momentum are fitted to the telemetry so far, and the rest of the path is bent to end on the goal.
"""

import copy
import math
from collections import deque

import numpy as np

from ets7_control import _estimation as estimation
from ets7_control import _rotations as rotations
from ets7_control._bidirectional import bidirectional
from ets7_control._drift import Drift
from ets7_control._inertia_fit import InertiaFit
from ets7_control._jobs import Job
from ets7_control._pilot import Pilot
from ets7_control._reorientation import allow_for_drift, correct, reorient
from ets7_control._shaping import Aim
from ets7_control.plan import STEP_S, joined
from ets7_control.telemetry import Telemetry
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array

_ENOUGH, _AIM = math.radians(0.01), math.radians(0.0015)
_ROUNDS = 6
_SAMPLE_S, _LISTEN_S, _CORRECT_S = 0.4, 4.0, 3.0
_SHORTEST_ROWS = 24


def reorient_goal(pilot: Pilot, goal: r.Values) -> Job[None]:
    arm = pilot.arm
    if len(goal.data) != 3 + len(arm.flyer.joints):
        raise InputError(f"it needs roll, pitch, yaw and then {len(arm.flyer.joints)} joint positions")
    turn = geometry.from_rpy(*goal.data[:3])
    flight = _Flight(pilot, arm.posture(goal.data[3:], "goal"), geometry.to_matrix(turn))
    pilot.drifting = True
    for _ in flight.run():
        flight.record()
        yield
    pilot.held = geometry.to_rotvec(turn)


class _Flight:
    def __init__(self, pilot: Pilot, goal: Array, attitude: Array) -> None:
        self._pilot, self._servo, self._goal, self._attitude = pilot, pilot.servo, goal, attitude
        self._arm = copy.copy(pilot.arm)
        self._fit = InertiaFit(pilot.arm.flyer)
        self._samples: deque[tuple[float, Array, Array, Array, Array, Array]] = deque(maxlen=300)
        self._momentum = np.zeros(3)

    def record(self) -> None:
        pilot, servo = self._pilot, self._servo
        if not self._samples or pilot.now_s - self._samples[-1][0] > _SAMPLE_S - 1e-6:
            attitude = geometry.to_matrix(servo.seen[estimation.ATTITUDE : estimation.ATTITUDE + 4])
            joints = servo.position.copy(), servo.velocity.copy()
            self._samples.append((pilot.now_s, *joints, attitude, servo.gyro.copy(), pilot.wheels.copy()))

    def _legs(self) -> Job[list[Array]]:
        servo, direct = self._servo, self._pilot.params.reorientation == "direct"
        request = self._arm, servo.reference.copy(), self._goal, servo.attitude.T @ self._attitude
        legs = yield from self._pilot.plan(reorient(*request) if direct else bidirectional(*request))
        return legs if direct else [joined(legs)]

    def run(self) -> Job[None]:
        pilot, servo = self._pilot, self._servo
        pilot.notice, until_s = "measuring the base's drift", pilot.now_s + _LISTEN_S
        while pilot.now_s < until_s or len(self._samples) < 8:
            yield
        if not pilot.params.closed_loop:
            yield from pilot.fly(joined((yield from self._legs())))
            return
        for _ in range(_ROUNDS):
            *loops, last = yield from self._legs()
            if loops:
                yield from pilot.fly(joined(loops))
            yield from pilot.plan(self._learn())
            if not loops:
                rows = yield from pilot.plan(allow_for_drift(self._arm, last, self._attitude, self._drift()))
                table = yield from pilot.prepare(rows, by_hand=False)
                corrections = pilot.think(self._corrections(table))
                for _ in pilot.follow(table):
                    next(corrections, None)
                    yield
                yield from pilot.rest()
            miss = float(np.linalg.norm(rotations.log(self._attitude @ servo.attitude.T)))
            if miss < _ENOUGH and not loops:
                return
        raise InfeasibleError(f"the base is still {math.degrees(miss):.3f} deg off after {_ROUNDS} tries")

    def _drift(self) -> Drift:
        return Drift(
            self._servo.attitude, self._momentum, self._pilot.wheels.copy(), self._servo.orbit_rate_radps
        )

    def _learn(self) -> Job[None]:
        times_s, joints, rates, attitudes, gyro, wheels = map(np.array, zip(*self._samples, strict=True))
        log = Telemetry(times_s, joints, rates, attitudes, gyro, wheels, self._servo.orbit_rate_radps)
        yield from self._fit.run(log, 2)
        self._arm.flyer = self._pilot.arm.flyer._with_bodies(*self._fit.bodies(self._fit.unknowns))
        self._momentum = self._fit.momentum[-1]

    def _corrections(self, table: Array) -> Job[None]:
        """Rewrite the part of `table` that lies far enough ahead to be untouched while this is worked out."""
        pilot, lead = self._pilot, 6
        floor = self._arm.clearance.floor(table[0], table[-1])
        while True:
            due_s = pilot.now_s + max(_CORRECT_S, (len(table) * STEP_S - pilot.clock_s) / 8)
            while pilot.now_s < due_s:
                yield
            yield from self._learn()
            row = round(pilot.clock_s / STEP_S)
            if len(table) - row - lead < _SHORTEST_ROWS:
                return
            rows = np.vstack((self._servo.reference, table[row + 1 :]))
            shaped = yield from correct(
                self._arm, rows, lead, floor, Aim(self._attitude, self._drift(), _AIM), 5
            )
            if pilot.clock_s / STEP_S > row + lead - 2:
                lead *= 2
            elif shaped.solved:
                table[row + lead :] = shaped.rows[lead:]
