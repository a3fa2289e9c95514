"""Resolved-rate control: keeps the joint reference, and turns wanted motion into short trajectories."""

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control._estimation.base_state import AttitudeFilter, base_state
from ets7_control._planning.arm import Arm
from ets7_control.params import Ets7Params
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, JointState, Trajectory

LAGGING, LOST = 0.05, 0.09
"""Joints this far behind their reference slow it, and this far are not following. The gate allows 0.1."""
_COAST_S, _BRAKE_S = 0.1, 0.25
"""Each command runs on past the next step, so that a late message is not felt, and then stops."""
_USUAL_DELAY_S, _DELAY_MEMORY_S = 0.2, 30.0


class Weights(NamedTuple):
    """Pure numbers that suit an arm of any size: for the hand's motion and turn, the base and the joints."""

    moving: float
    turning: float
    reacting: float
    damping: float


class Resolved(NamedTuple):
    """The share of the speed that the limits allow, and the share of the task that the joints cannot do."""

    share: float
    shortfall: float
    reaction_radps: float


class Servo:
    """Each step: `observe`, then set `wanted` directly or by `resolve`, then `command`.

    Attributes:
        reference, rate: Where the joints are told to be now, and how fast that moves.
        position: Where they are, by their last reading brought up to date.
        lag: The furthest that a joint is from its reference.
        pace: From 1 down to 0 as the joints fall too far behind the reference.
        elapsed_s: How long the last command ran at its full rate.
        braking: If not zero, the deceleration in place of the arm's limit until the reference is at rest.
        size_m: The arm's length, which weighs turning against moving.
    """

    def __init__(self, arm: Arm, params: Ets7Params) -> None:
        self.arm, self.period_s, self.imu = (
            arm,
            params.control_period_s,
            AttitudeFilter(params.orbit_rate_radps),
        )
        self.gain = min(2.0, 0.3 / self.period_s)
        still = np.zeros(len(arm.flyer.joints))
        self.size_m = max(float(np.linalg.norm(arm.flyer.jacobian(still)[:3], axis=0).max()), 0.1)
        self.reference = self.rate = self.wanted = self.position = still
        self.base = base_state(arm.flyer, self.imu, still, still, still)
        self.lag, self.pace, self.elapsed_s, self.braking = 0.0, 1.0, 0.0, 0.0
        self._units = np.array((1 / self.size_m, 1.0, 1 / arm.reaction_size))
        self._times_s = self.period_s + np.array((0.0, _COAST_S, _COAST_S + _BRAKE_S))
        self._lag_by_rate = self._rate_squared = 0.0

    def observe(self, joints: JointState, imu: Imu, now_s: float, dt_s: float) -> None:
        arm, self.joints = self.arm, joints
        self.imu.update(imu)
        self.position = joints.position + joints.velocity * min(max(now_s - joints.stamp_s, 0.0), 0.25)
        self.elapsed_s = min(dt_s, self.period_s + _COAST_S)
        self.reference = (self.reference + self.rate * self.elapsed_s).clip(arm.lower, arm.upper)
        self.wanted = 0 * self.rate
        self.base = base_state(arm.flyer, self.imu, self.position, joints.velocity, self.reference)
        behind = self.reference - self.position
        self.lag = float(np.abs(behind).max())
        self.pace = min(max(1 - (self.lag - LAGGING) / 0.025, 0.0), 1.0)
        kept = 1 - dt_s / _DELAY_MEMORY_S
        self._lag_by_rate = kept * self._lag_by_rate + dt_s * float(behind @ self.rate)
        self._rate_squared = kept * self._rate_squared + dt_s * float(self.rate @ self.rate)

    @property
    def delay_s(self) -> float:
        """How long the joints trail their reference: a least-squares fit over the recent motion."""
        return max((self._lag_by_rate + 1e-5 * _USUAL_DELAY_S) / (self._rate_squared + 1e-5), 0.0)

    @property
    def attitude(self) -> Array:
        """The base's rotation in `odom`, once the joints have reached their reference."""
        return self.base.coming_attitude

    def restart(self, posture: Array) -> None:
        """Take `posture` as the reference, at rest."""
        self.reference, self.rate = posture.clip(self.arm.lower, self.arm.upper), 0 * self.rate

    def hand_error(self, position: Array, rotation: Array) -> Array:
        """The shift and turn in `odom` from the hand's reference to a pose."""
        return np.concatenate(
            (position - self.base.hand_position, pin.log3(rotation @ self.base.hand_rotation.T))
        )

    def allowed(self, rates: Array) -> Array:
        """The speed that each joint may have in the direction of `rates`, so as to stop within its limit."""
        arm = self.arm
        room = np.where(rates > 0, arm.upper - self.reference, self.reference - arm.lower)
        return np.minimum(arm.speed, np.minimum(np.sqrt(arm.acceleration * room), 2 * room))

    def resolve(self, twist: Array, weights: Weights) -> Resolved:
        """Change the wanted rates as little as gives the hand `twist` in `odom`, by damped least squares.

        A joint that has come to its limit is left out.
        """
        speed, scales = self.arm.speed, np.repeat(self._units * weights[:3], 3)
        task = scales * np.concatenate((twist - self.base.hand_drift, (0.0, 0.0, 0.0)))
        weighted, damping = scales[:, None] * self.base.jacobian, (weights.damping * speed.min() / speed) ** 2
        free = np.ones(len(speed), dtype=bool)
        while True:
            used = weighted * free
            rates = np.linalg.solve(
                used.T @ used + np.diag(damping), task @ used + damping * self.wanted * free
            )
            allowed = self.allowed(rates)
            stopped = (np.abs(rates) > allowed) & (allowed < 0.1 * speed)
            if not stopped.any():
                break
            free &= ~stopped
        share = 1 / max(1.0, float((np.abs(rates) / (allowed + 1e-30)).max()))
        self.wanted = share * rates
        counted = 6 if scales[3] > 0.1 * scales[0] else 3
        shortfall = math.dist(task[:counted], weighted[:counted] @ rates) / (
            math.hypot(*task[:counted]) + 1e-15
        )
        return Resolved(share, shortfall, math.hypot(*self.base.jacobian[6:] @ self.wanted))

    def keep_clear(self, floor: Array) -> str:
        """Want no motion if, before the arm could stop, it would close a gap below `floor`. Says which."""
        clearance = self.arm.clearance
        stopping_s = self._times_s[-1] + np.abs(self.rate).max() / self.arm.acceleration
        rows = np.array((self.reference, self.reference + self.wanted * stopping_s))
        if clearance.is_far(rows[0], rows[1], floor):
            return ""
        floor = np.minimum(floor, clearance.gaps(rows[0], floor))
        short = floor - clearance.gaps(rows[1], floor)
        pair = int(short.argmax()) if (short > 1e-6).any() else clearance.blocked(rows, floor)
        if pair is None:
            return ""
        self.wanted = 0 * self.wanted
        return self.arm.too_near(pair)

    def command(self) -> Trajectory:
        """Move the rate towards the wanted one. Limits slow all joints alike, which keeps the path."""
        arm = self.arm
        change = self.wanted / max(1.0, (np.abs(self.wanted) / arm.speed).max()) - self.rate
        self.braking *= bool(self.rate.any() and not self.wanted.any())
        most = (self.braking or arm.acceleration) * self.period_s
        self.rate = self.rate + change * min(1.0, most / (np.abs(change).max() + 1e-30))
        free = self.reference + np.outer(self._times_s - (0.0, 0.0, _BRAKE_S / 2), self.rate)
        positions = free.clip(arm.lower, arm.upper)
        velocities = self.rate * (positions == free) * ((1.0,), (1.0,), (0.0,))
        return Trajectory(arm.flyer.joints, self._times_s, positions, velocities)
