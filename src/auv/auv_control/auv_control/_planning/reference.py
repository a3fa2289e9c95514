"""Where hand, base and joints should be now: along a plan, under the operator's stick, or on station."""

import math

import numpy as np

from auv_control._clearance import Gaps
from auv_control._task import HAND, JOINTS, YAW, base_motion, task_point
from auv_control._tuning import Strength, slowest_speed
from auv_control.planner import Plan
from auv_control.postures import best_posture
from auv_control.topics import JOG_SHARE
from auv_control.vehicle import Vehicle
from fieldbots_core.controller import Intent
from fieldbots_core.geometry import Array

_STICK_RAMP_S = 0.3
_GLIDE_PER_S, _GLIDE_MPS, _GLIDE_MPS2 = 2.0, 0.08, 0.06
"""How briskly a target that moves is followed, and at what speed and acceleration at most."""
_APPROACH_PER_S = 2.0
"""A joint's speed for each radian left to its limit or its jog target."""


class Reference:
    """Under the stick the hand answers at once and the heavy base trails it, with the arm taking up the gap.

    Attributes:
        task: Rows of (hand, heading, joints), their rates and accelerations.
        base: The same rows for the base's position.
        glide: A velocity of hand and base together, on top of those, while it is `gliding`.
        plan: The plan being followed, if any.
    """

    def __init__(self, vehicle: Vehicle, strong: Strength, gaps: Gaps) -> None:
        self._vehicle, self._strong, self._gaps = vehicle, strong, gaps
        self.task, self.base = np.zeros((3, vehicle.model.size - 2)), np.zeros((3, 3))
        self.plan: Plan | None = None
        self._plan_s, self._pace, self._top_mps = 0.0, 1.0, 0.0
        self._trail, self._shift, self.glide = np.zeros((3, 3)), np.zeros(3), np.zeros(3)
        self._jacobian = np.zeros((3, vehicle.model.size))
        self._base_stays = self._placed = self.gliding = False
        self._posture: Array | None = None

    def retune(self, speed_mps: float, base_rad_s: float) -> None:
        """For the hand's speed at full stick, and the base's bandwidth. Call it before the first step."""
        strong, self._speed_mps = self._strong, speed_mps
        self._follow_rad_s = min(strong.push_mps2 / (2.5 * speed_mps), base_rad_s)
        widest_gap_m = speed_mps / (math.e * self._follow_rad_s)
        self._best_share = min(
            1.0, strong.arm_speed_mps / (1.3 * speed_mps), strong.slack_m / (2 * widest_gap_m)
        )
        self._lean_on_arm(1.0)
        self._yaw_rad_s2 = min(
            0.5 * strong.spin_rad_s2,
            0.7 * strong.push_mps2 / strong.lever_m,
            self._hand_mps2 / strong.lever_m,
        )

    @property
    def at_rest(self) -> bool:
        return self.plan is None and not np.count_nonzero(self.task[1:])

    @property
    def pose(self) -> Array:
        """The base's position and level orientation."""
        half_yaw = self.task[0, YAW] / 2
        return np.array((*self.base[0].tolist(), 0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw)))

    def _lean_on_arm(self, ability: float) -> None:
        """Give the arm this much of its usual share of the hand's acceleration, and the base the rest."""
        strong, self._arm_share = self._strong, ability * self._best_share
        self._hand_mps2 = min(
            self._speed_mps / _STICK_RAMP_S,
            0.5 * strong.push_mps2 / max(1 - self._arm_share, 1e-3),
            0.5 * strong.joint_rad_s2 * strong.reach_m,
        )

    def anchor(self, configuration: Array, drift: Array | None = None) -> None:
        """Take the present state as the station. A base with `drift` in the world brakes and comes back."""
        self.task[:], self._trail[:], self.plan, self._placed = 0.0, 0.0, None, False
        self.glide = np.zeros(3)
        self.task[0] = task_point(self._vehicle.model, configuration)
        if drift is not None:
            self._trail[1] = drift

    def start(self, plan: Plan, shift: Array) -> None:
        """`shift` is how far the station has been moved since the plan was made."""
        self.plan, self._plan_s, self._pace, self._base_stays = plan, 0.0, 1.0, False
        self._shift = shift
        self._top_mps = math.dist(plan.start[HAND], plan.end[HAND]) / plan.duration_s / (1 - plan.ramp_share)

    def glide_by(self, gap: Array, dt_s: float) -> Array:
        """Carry the station, or the plan, a step along `gap`, after a target that moves. Returns the step."""
        self.gliding = math.hypot(*gap.tolist(), *self.glide.tolist()) > 0
        if not self.gliding:
            return gap
        gap[self._vehicle.model.dimensions :] = 0.0
        size, most_mps2 = math.hypot(*gap.tolist()) + 1e-12, min(_GLIDE_MPS2, self._strong.push_mps2 / 4)
        change = gap * min(_GLIDE_PER_S, math.sqrt(most_mps2 / size), _GLIDE_MPS / size) - self.glide
        self.glide = self.glide + change * min(1.0, most_mps2 * dt_s / (math.hypot(*change.tolist()) + 1e-12))
        step = dt_s * self.glide
        self._shift = self._shift + step
        self.task[0, HAND] += step
        self.base[0] += step
        return step

    def step(self, dt_s: float, intent: Intent, pace: float, limit_mps: float = math.inf) -> None:
        """`pace` falls from 1 to 0 as the robot falls behind, and slows it. So does a lowered limit."""
        if (plan := self.plan) is not None:
            self._follow(plan, dt_s, min(pace, limit_mps * (1 + 1e-9) / (self._top_mps + 1e-12)))
        elif any(intent.twist) or intent.jog_velocity or intent.jog_position or not self.at_rest:
            self._steer(dt_s, intent, pace)
        elif self._placed and not np.count_nonzero(self._trail):
            return
        self._placed = not np.count_nonzero(self._trail)
        self.base, self._jacobian = base_motion(self._vehicle.model, self.task)
        leads = self.plan is None and not self._base_stays and np.count_nonzero(self.task[2, HAND])
        if leads or np.count_nonzero(self._trail):
            pull, half = self._follow_rad_s, dt_s * dt_s / 2
            carry = np.array(((1.0, dt_s, half), (0.0, 1.0, dt_s), (0.0, 0.0, 0.0)))
            carry[2] = -pull * pull, -pull * (2 + pull * dt_s), -pull * (2 * dt_s + pull * half)
            self._trail = trail = carry @ self._trail
            if leads:
                trail[2] -= self._arm_share * self.task[2, HAND]
            elif math.hypot(*trail.ravel().tolist()) < 1e-9:
                trail[:] = 0.0
            self.base += trail

    def _follow(self, plan: Plan, dt_s: float, pace: float) -> None:
        change = (pace - self._pace) / max(0.5, dt_s)
        self._plan_s += dt_s * self._pace
        self._pace += dt_s * change
        self.task = task = plan.at(self._plan_s)
        task[0, HAND] += self._shift
        if self._pace != 1.0:
            task[2] = self._pace**2 * task[2] + change * task[1]
            task[1] *= self._pace
        if self._plan_s >= plan.duration_s:
            self.plan = None

    def _steer(self, dt_s: float, intent: Intent, pace: float) -> None:
        task, arm = self.task, self._vehicle.arm
        task[0] += dt_s * (task[1] + dt_s / 2 * task[2])
        task[1] += dt_s * task[2]
        task[1, np.abs(task[1]) < 1e-9] = 0.0
        joints = task[0, JOINTS]
        forward, left, up, _, _, turn = intent.twist
        sine, cosine = math.sin(task[0, YAW]), math.cos(task[0, YAW])
        wanted = np.zeros(task.shape[1])
        wanted[:4] = cosine * forward - sine * left, sine * forward + cosine * left, up, turn
        wanted[HAND] *= self._speed_mps / max(math.hypot(forward, left, up), self._speed_mps)
        jogging = any(intent.jog_velocity.values()) or bool(intent.jog_position)
        moving = any(intent.twist)
        if jogging or moving:
            self._base_stays = jogging or not intent.assist
        if jogging:
            wanted[JOINTS] = self._jogged(intent)
        elif moving and self._base_stays:
            wanted[JOINTS] = self._reaching(wanted[HAND])
        elif moving:
            if self._posture is None:
                self._posture = best_posture(self._vehicle, joints)
            wanted[JOINTS] = _within(
                0.5 * (self._posture - joints),
                np.minimum(arm.speed, self._speed_mps / self._strong.reach_m) / 3,
            )
        if not moving:
            self._posture = None
        if self._base_stays:
            joint_rad_s2 = min(
                2 * self._speed_mps / _STICK_RAMP_S / self._strong.reach_m, self._strong.joint_rad_s2 / 2
            )
            ends = np.where(wanted[JOINTS] > 0, arm.upper - joints, joints - arm.lower)
            wanted[JOINTS] = _within(wanted[JOINTS], np.maximum(_APPROACH_PER_S * ends, 1e-12))
        else:
            joint_rad_s2 = min(0.3 * self._strong.push_mps2, self._hand_mps2) / self._strong.reach_m
        wanted[JOINTS] = self._gaps.allowed(joints, wanted[JOINTS])
        change = (pace * wanted - task[1]) / dt_s
        change[YAW] = min(max(change[YAW], -self._yaw_rad_s2), self._yaw_rad_s2)
        change[JOINTS] = _within(change[JOINTS], joint_rad_s2)
        if self._base_stays:
            carried = self._jacobian[:, 5:] @ (task[1, YAW:] + dt_s * change[YAW:])
            change[HAND] = (carried - task[1, HAND]) / dt_s
        elif self._best_share and np.count_nonzero(change[HAND]):
            # Near a singular posture the arm cannot take up a gap.
            spare = slowest_speed(self._vehicle, self._jacobian) / self._strong.arm_speed_mps
            self._lean_on_arm(min(max(2 * spare - 0.5, 0.0), 1.0))
        top = 4 * self._speed_mps / _STICK_RAMP_S if self._base_stays else self._hand_mps2
        change[HAND] *= top / max(math.hypot(*change[HAND].tolist()), top)
        task[2] = change

    def _jogged(self, intent: Intent) -> Array:
        arm = self._vehicle.arm
        speeds = [
            _APPROACH_PER_S * (intent.jog_position[name] - now)
            if name in intent.jog_position
            else intent.jog_velocity.get(name, 0.0)
            for name, now in zip(arm.names, self.task[0, JOINTS].tolist(), strict=True)
        ]
        return np.clip(speeds, -JOG_SHARE * arm.speed, JOG_SHARE * arm.speed)

    def _reaching(self, hand_velocity: Array) -> Array:
        """Joint speeds by damped least squares, for a base that stays."""
        arm, rows = self._vehicle.arm, self._vehicle.model.dimensions
        jacobian = self._jacobian[:rows, 6:]
        normal = jacobian @ jacobian.T + (0.08 * self._strong.reach_m) ** 2 * np.eye(rows)
        return _within(jacobian.T @ np.linalg.solve(normal, hand_velocity[:rows]), JOG_SHARE * arm.speed)


def _within(values: Array, limits: Array | float) -> Array:
    """Scaled down together, so that their direction stays."""
    return values / max((1.0, *np.abs(values / limits).tolist()))
