"""Where the hull and the joints should be now: along a plan, under the operator's stick, or on station."""

import math

import numpy as np

from auv_control._task import HAND, JOINTS, YAW, base_motion, body_motion
from auv_control._tuning import Strength
from auv_control.planner import Plan
from auv_control.postures import working_posture
from auv_control.topics import JOG_SHARE
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.control.limits import ClearanceLimit, JointLimits
from fieldbots_core.control.task_qp import solve
from fieldbots_core.control.tasks import Task, joint_task
from fieldbots_core.geometry import Array

_EXTRA_GAP_M = 0.005
"""The reference keeps this much further from the hull than the arm must, so that the arm can follow it."""
_HAND_MPS2, _JOINT_RAD_S2 = 0.4, 2.0
_LEASH_M, _CONTACT_LEASH_M, _LEASH_RAD = 0.15, 0.02, 0.3
"""A hull that trails the stick's reference by this slows it, and by twice this stops it."""
_STEEP_RAD, _STEEPEST_RAD = math.radians(12), math.radians(32)
"""Between these tilts it slows down. A hull with no thruster for its pitch noses over at speed."""


class Reference:
    """The hull is level, and the hand is wherever hull and joints put it.

    Attributes:
        rows: (The hull's x, y, z, its heading, the joints), their rates and their accelerations.
        drift: A velocity of the whole on top of those, after a target or with a force that the hand yields
            to.
        barred: In contact, a unit vector that the stick cannot move the hand against, or zero. Else None.
        push: In contact, a force that the hand adds. The disturbance estimate makes it grow steadily.
        tracks_hand, oriented: Whether the arm steadies the hand's position, and its orientation too.
        plan, pace: The plan being followed, if any, and the share of its speed at which that goes.
    """

    def __init__(self, vehicle: Vehicle, strong: Strength, clearance: Clearance | None) -> None:
        self.vehicle, self.strong, arm = vehicle, strong, vehicle.arm
        self._joint_rad_s2 = min(_JOINT_RAD_S2, strong.joint_rad_s2 / 2)
        self._limits = JointLimits(arm.lower, arm.upper, arm.speed, self._joint_rad_s2 / 2)
        self._gaps = ClearanceLimit(clearance) if clearance else None
        self._margins = None if clearance is None else clearance.margins + _EXTRA_GAP_M
        self.rows, self.drift = np.zeros((3, vehicle.model.size - 2)), np.zeros(3)
        self.plan: Plan | None = None
        self.push = np.zeros(3)
        self.barred: Array | None = None
        self.tracks_hand = self.oriented = False
        self.pace, self._plan_s, self._shift = 1.0, 0.0, np.zeros(3)
        self._posture: Array | None = None
        self._course: Array | None = None
        self._arm_at: tuple[bytes, Array, Array] = b"", np.zeros((3, 4)), np.zeros((6, 0))

    @property
    def at_rest(self) -> bool:
        return self.plan is None and not np.count_nonzero(self.rows[1:])

    @property
    def hand(self) -> Array:
        return self.rows[0, :3] + self.arm_frame()[0][:, 3]

    @property
    def destination(self) -> Array:
        """Where the hand will be at the end of the plan."""
        return self.hand if self.plan is None else self.plan.end[HAND] + self._shift

    @property
    def task(self) -> Array:
        """The planner's coordinates."""
        return np.concatenate((self.hand, self.rows[0, YAW:]))

    def arm_frame(self) -> tuple[Array, Array]:
        """The hand's pose and Jacobian, with the hull at the origin."""
        if (key := self.rows[0, YAW:].tobytes()) != self._arm_at[0]:
            model = self.vehicle.model
            self._arm_at = (
                key,
                *model.hand_frame(model.configuration(self.rows[0, JOINTS], yaw=self.rows[0, YAW])),
            )
        return self._arm_at[1:]

    def moving_rows(self) -> Array:
        rows = self.rows.copy()
        rows[1, :3] += self.drift
        return rows

    def motion(self) -> tuple[Array, Array, Array]:
        """The model's configuration, velocity and acceleration."""
        return body_motion(self.vehicle.model, self.moving_rows(), of_base=True)

    def anchor(self, configuration: Array) -> None:
        """Take the present state as the station. A hand that is steadied stays, while the hull levels."""
        self.rows[:], self.plan, self.drift, self._course = 0.0, None, np.zeros(3), None
        self.rows[0] = (*configuration[:3], geometry.to_rpy(configuration[3:7])[2], *configuration[7:])
        if self.tracks_hand:
            self.rows[0, :3] += self.vehicle.model.hand(configuration)[0] - self.hand

    def start(self, plan: Plan) -> None:
        self._shift = self.hand - plan.start[HAND]
        self.plan, self._plan_s, self.pace = plan, 0.0, 1.0

    def slide(self, velocity: Array, dt_s: float) -> None:
        self.drift = velocity
        self.rows[0, :3] += dt_s * velocity
        self._shift += dt_s * velocity

    def follow(self, plan: Plan, dt_s: float, pace: float, limit_mps: float) -> None:
        """`pace` falls from 1 to 0 as the robot falls behind, and slows the plan. So does a lowered limit."""
        top_mps = math.dist(plan.start[HAND], plan.end[HAND]) / plan.duration_s / (1 - plan.ramp_share)
        change = (min(pace, limit_mps * (1 + 1e-9) / (top_mps + 1e-12)) - self.pace) / max(0.5, dt_s)
        self._plan_s += dt_s * self.pace
        self.pace += dt_s * change
        self.rows = rows = plan.at(self._plan_s)
        rows[2] = self.pace**2 * rows[2] + change * rows[1]
        rows[1] *= self.pace
        rows[0, HAND] += self._shift
        rows[:, HAND] = base_motion(self.vehicle.model, rows)[0]
        if self._plan_s >= plan.duration_s:
            self.plan, self.pace = None, 1.0

    def steer(self, dt_s: float, twist: tuple[float, ...], jog: Array | None, mover: str, lag: Array) -> None:
        """Follow the stick, or else brake.

        Args:
            jog: The joints' speeds, if they are moved by hand.
            mover: What the twist moves: the hull (`fly`), the `hand` with the hull following, or the `arm`
                alone.
            lag: From the hull to this reference: a shift in the world, a turn about z, and the tilt.
        """
        rows, strong = self.rows, self.strong
        rows[0] += dt_s * (rows[1] + dt_s / 2 * rows[2])
        rows[1] += dt_s * rows[2]
        rows[1, np.abs(rows[1]) < 1e-9] = 0.0
        (forward, left, up, _, _, turn), wanted = twist, np.zeros(rows.shape[1])
        sine, cosine = math.sin(rows[0, YAW]), math.cos(rows[0, YAW])
        wanted[:4] = cosine * forward - sine * left, sine * forward + cosine * left, up, turn
        self._keep_near(wanted, lag)
        moving = any(twist)
        if moving:
            self.tracks_hand, self.oriented = mover != "fly", False
        if not (moving and mover == "hand"):
            self._posture = None
        if jog is not None:
            wanted[JOINTS] = jog
        elif moving and mover != "fly":
            wanted[JOINTS] = self._reaching(wanted[HAND]) if mover == "arm" else self._unfolding()
        wanted[JOINTS] = self._allowed(wanted[JOINTS])
        change = (wanted - rows[1]) / dt_s
        spin = min(strong.spin_rad_s2 / 2, 0.7 * strong.push_mps2 / strong.lever_m, 1.0)
        change[YAW] = min(max(change[YAW], -spin), spin)
        change[JOINTS] = _within(change[JOINTS], self._joint_rad_s2)
        if mover == "arm":
            change[HAND] = -rows[1, HAND] / dt_s
        elif mover == "hand" and jog is None and moving:
            change[HAND] -= self.arm_frame()[1][:3, 5:] @ (rows[1, YAW:] / dt_s + change[YAW:])
        change[HAND] = self._feasible(change[HAND])
        rows[2] = change

    def _feasible(self, acceleration: Array) -> Array:
        """The hand may start faster than the hull, but only in a direction in which the arm can move it."""
        size = math.hypot(*acceleration.tolist())
        most = self.strong.stick_mps2
        if size and self.tracks_hand and self.vehicle.arm.names:
            lever_m = math.hypot(*(acceleration @ self.arm_frame()[1][:3, 6:]).tolist()) / size
            most = min(most + _HAND_MPS2 * (2 * lever_m / self.strong.reach_m) ** 2, _HAND_MPS2)
        return acceleration * (most / max(size, most))

    def _keep_near(self, wanted: Array, lag: Array) -> None:
        """Slow down for a hull that cannot keep up.

        When the stick is let go, give up what it could not do.
        """
        self.pace, leash_m = 1.0, _LEASH_M if self.barred is None else _CONTACT_LEASH_M
        if speed := math.hypot(*wanted[HAND].tolist()):
            self._course = wanted[HAND] / speed
            self.pace = min(max(2 - float(lag[:3] @ self._course) / leash_m, 0.0), 1.0)
        elif self._course is not None:
            trails_m = float(lag[:3] @ self._course)
            self.rows[0, HAND] -= 1.1 * trails_m * (trails_m > leash_m / 3) * self._course
            self._course = None
        self.pace *= min(max((_STEEPEST_RAD - lag[4]) / (_STEEPEST_RAD - _STEEP_RAD), 0.1), 1.0)
        if self.barred is not None:
            wanted[HAND] -= min(float(wanted[HAND] @ self.barred), 0.0) * self.barred
        wanted[HAND] *= self.pace
        wanted[YAW] *= min(max(2 - lag[3] * np.sign(wanted[YAW]) / _LEASH_RAD, 0.0), 1.0)

    def _unfolding(self) -> Array:
        """Joint speeds towards the best posture."""
        joints = self.rows[0, JOINTS]
        if self._posture is None:
            self._posture = working_posture(self.vehicle, joints)
        return _within(
            0.5 * (self._posture - joints), np.minimum(self._limits.speed, 0.15 / self.strong.reach_m) / 3
        )

    def _reaching(self, velocity: Array) -> Array:
        """Joint speeds that give the hand this velocity on a hull that stays."""
        joints, rows = self.rows[0, JOINTS], self.vehicle.model.dimensions
        tasks = [
            Task(self.arm_frame()[1][:rows, 6:], velocity[:rows]),
            joint_task(0 * joints, 0.08 * self.strong.reach_m),
        ]
        speeds = solve(tasks, self._limits.bounds(joints)) if len(joints) else None
        return 0 * joints if speeds is None else _within(speeds, JOG_SHARE * self._limits.speed)

    def _allowed(self, speeds: Array) -> Array:
        """Slowed together as far as the gaps need, so that no joint moves unasked."""
        if not np.count_nonzero(speeds):
            return speeds
        joints = self.rows[0, JOINTS]
        speeds = np.clip(speeds, *self._limits.bounds(joints))
        if self._gaps is None:
            return speeds
        gradients, least, _ = self._gaps.constraint(joints, self._margins)
        closes = gradients @ speeds
        too_fast = closes < least - 1e-12
        return speeds * float((least[too_fast] / closes[too_fast]).min(initial=1.0))


def _within(values: Array, limits: Array | float) -> Array:
    """Scaled down together, so that their direction stays."""
    return values / max((1.0, *np.abs(values / limits).tolist()))
