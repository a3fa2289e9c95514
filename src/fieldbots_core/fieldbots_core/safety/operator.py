"""Turns the operator's topics into one intent, and knows when the operator is gone."""

import math
from collections import defaultdict
from collections.abc import Sequence

from fieldbots_core import records as r
from fieldbots_core.controller import Intent, Order
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Goal, Output
from fieldbots_core.safety.clocks import SenderClock
from fieldbots_core.safety.plausible import problem
from fieldbots_core.teleop import TWIST_COMPONENTS, Teleop

OPERATOR_TOPICS = (
    Output("cmd_vel", r.Twist, "The operator's velocity."),
    Output("cmd_vel_unstamped", r.UnstampedTwist, "The same, from tools that send no stamp."),
    Output("joy", r.Joy, "A gamepad; it drives while the dead-man button is held."),
    Output("jog", r.JointState, "Takes over the named joints, by velocity or else by position."),
    Output("cancel_goal", r.Signal, "Drops the goal and every command in force, so the robot brakes."),
    Output("estop", r.Flag, "True stops the robot until `reset_estop` is called."),
)
ABSENT = "no operator command: waiting for cmd_vel"
STILL = (0.0,) * 6
_ABSURD = 100.0


class Operator:
    """A goal needs no stream of commands. But if one is sent while it stands, its silence cancels it."""

    def __init__(
        self, teleop: Teleop, goals: tuple[Goal, ...], params: ControlParams, frames: Frames | None = None
    ) -> None:
        self.assist = params.assist
        self.estop = False
        self.trip = ""
        self.goal_status = ""
        self._goals = {goal.topic: goal for goal in goals}
        self._frames = frames
        self._clocks: dict[str, SenderClock] = defaultdict(SenderClock)
        self._order: Order | None = None
        self._order_s = -math.inf
        self._twist: tuple[float, ...] = STILL
        self.forget()
        self.retune(teleop, params)

    def retune(self, teleop: Teleop, params: ControlParams) -> None:
        """Take new limits, for the command in force too."""
        self.params, self._teleop = params, teleop
        limits = {axis.component: axis.limit for axis in teleop.axes}
        self._limits = [limits.get(name, 0.0) for name in TWIST_COMPONENTS]  # type: ignore[call-overload]
        self._jog_speed = {joint: jog.speed for jog in teleop.jogs for joint in jog.joints}
        self._twist = self._limited(self._twist)

    def forget(self, cause: str = "") -> None:
        """Drop every command, but not the emergency stop."""
        self.cancel(cause)
        self._twist = STILL
        self._twist_s = self._heard_s = self._complained_s = -math.inf
        self._jogs: dict[str, tuple[float, bool, float]] = {}
        self._complaint = ""
        self._deadman_held = False

    def cancel(self, cause: str) -> None:
        if self._order is not None:
            self._order, self.goal_status = None, f"cancelled: {cause}"

    def refuse(self, reason: str) -> None:
        """End the goal that stands, as one that cannot be carried out."""
        if self._order is not None:
            verdict = "refused" if self._order.is_new else "cancelled"
            self._order, self.goal_status = None, f"{verdict}: {reason}"

    def expire(self, now_s: float, cause: str) -> None:
        """Cancel a goal that has had to wait for longer than a command stays fresh."""
        if now_s - self._order_s > self.params.operator_timeout_s:
            self.cancel(cause)

    def receive(self, topic: str, record: r.Record, now_s: float) -> None:
        if isinstance(record, r.Flag) and topic == "estop":
            self.estop = self.estop or record.data
        elif topic == "cancel_goal":
            self.forget("by the operator")
        elif topic in self._goals:
            self._take_goal(self._goals[topic], record, now_s)
        elif wrong := problem(record, _ABSURD):
            self.complain(topic, wrong, now_s)
        elif isinstance(record, r.Twist):
            twist = [*record.linear.tolist(), *record.angular.tolist()]
            if (sent_s := self._sent_s(topic, record, now_s, not any(twist))) is not None:
                self._drive(twist, sent_s)
        elif isinstance(record, r.Joy):
            self._take_joy(record, now_s)
        elif isinstance(record, r.JointState):
            self._take_jog(record, now_s)

    def complain(self, topic: str, wrong: str, now_s: float) -> None:
        """A garbled command may have meant "stop", so the one before it no longer counts."""
        self.forget(f"bad {topic}")
        self._complaint, self._complained_s = f"{topic}: {wrong}", now_s

    def recent_complaint(self, now_s: float) -> str:
        return self._complaint if now_s - self._complained_s < 1.0 else ""

    def absence(self, now_s: float) -> str:
        """Why there is nobody to obey, or an empty string."""
        if self._order is not None and self._order.outcome:
            self.goal_status, self._order = self._order.outcome, None
        if now_s - self._heard_s <= self.params.operator_timeout_s:
            return ""
        if self._heard_s > self._order_s:
            self.cancel("the operator went silent")
        if self._order is not None:
            return ""
        return self.recent_complaint(now_s) or ABSENT

    def intent(self, now_s: float) -> Intent:
        oldest_s = now_s - self.params.operator_timeout_s
        velocity: dict[str, float] = {}
        position: dict[str, float] = {}
        for name, (value, is_velocity, heard_s) in self._jogs.items():
            if heard_s >= oldest_s:
                (velocity if is_velocity else position)[name] = value
        twist = self._twist if self._twist_s >= oldest_s else STILL
        return Intent(twist, self.assist, velocity, position, self._order)

    def _sent_s(self, topic: str, record: r.Record, now_s: float, is_zero: bool) -> float | None:
        """When the command would have come had nothing held it up, or None if it is too old to obey."""
        timeout_s = self.params.operator_timeout_s
        age_s = self._clocks[topic].age_s(record.stamp_s, now_s, timeout_s, is_zero)
        if age_s <= timeout_s:
            return now_s - age_s
        remedy = "if the sender's clock differs, send one command of zero"
        self._complaint, self._complained_s = f"{topic}: stale, its stamps are old; {remedy}", now_s
        return None

    def _limited(self, twist: Sequence[float]) -> tuple[float, ...]:
        return tuple([max(-top, min(top, v)) for v, top in zip(twist, self._limits, strict=True)])

    def _drive(self, twist: list[float], sent_s: float) -> None:
        self._twist = self._limited(twist)
        self._twist_s = self._heard_s = sent_s
        if self._order is not None and any(self._twist):
            self.cancel("the operator took over")

    def _take_goal(self, goal: Goal, record: r.Record, now_s: float) -> None:
        wrong = problem(record, _ABSURD)
        if not wrong and record.frame not in ("", *goal.frames):
            moved = None
            if self._frames is not None and isinstance(record, r.Pose | r.Path):
                moved = self._frames.express(record, goal.frames[0])  # type: ignore[type-var]
            if moved is None:
                wrong = f"its frame is {record.frame[:40]!r}, which neither the URDF nor TF joins to "
                wrong += " or ".join(goal.frames)
            record = moved or record
        if wrong:
            self.complain(goal.topic, wrong, now_s)
            self.goal_status = f"refused: {wrong}"
            return
        record.frame = record.frame or goal.frames[0]
        self._order, self._order_s, self.goal_status = Order(goal.topic, record), now_s, "active"
        self._twist = STILL

    def _take_joy(self, joy: r.Joy, now_s: float) -> None:
        def held(button: int) -> bool:
            return button < len(joy.buttons) and joy.buttons[button] == 1

        if not held(self.params.joy_deadman_button):
            # An idle gamepad keeps publishing, and must not fight another source of commands.
            self._sent_s("joy", joy, now_s, is_zero=True)
            if self._deadman_held:
                self.forget("the dead-man button was released")
            return
        twist = [0.0] * 6
        for axis in self._teleop.axes:
            if axis.joy_axis is not None and axis.joy_axis < len(joy.axes):
                twist[TWIST_COMPONENTS.index(axis.component)] = float(joy.axes[axis.joy_axis]) * axis.limit
        jogs = self._teleop.jogs
        directions = [held(j.joy_buttons[0]) - held(j.joy_buttons[1]) if j.joy_buttons else 0 for j in jogs]
        sent_s = self._sent_s("joy", joy, now_s, not any((*twist, *directions)))
        if sent_s is None:
            return
        self._deadman_held = True
        self._drive(twist, sent_s)
        for jog, direction in zip(jogs, directions, strict=True):
            for joint in jog.joints:
                if direction or joint in self._jogs:
                    self._jogs[joint] = (direction * jog.speed, True, sent_s if direction else -math.inf)

    def _take_jog(self, jog: r.JointState, now_s: float) -> None:
        if strangers := [name for name in jog.names if name not in self._jog_speed]:
            known = ", ".join(self._jog_speed) or "none"
            self.complain("jog", f"cannot jog {strangers[0][:40]!r} (joints: {known})", now_s)
            return
        is_velocity = len(jog.velocity) > 0
        if not is_velocity and float(abs(jog.position).max()) > _ABSURD:
            self.complain("jog", "position is absurd", now_s)
            return
        sent_s = self._sent_s("jog", jog, now_s, is_velocity and not jog.velocity.any())
        if sent_s is None:
            return
        for name, value in zip(
            jog.names, (jog.velocity if is_velocity else jog.position).tolist(), strict=True
        ):
            top = self._jog_speed[name] if is_velocity else _ABSURD
            self._jogs[name] = (max(-top, min(top, value)), is_velocity, sent_s)
        self._heard_s = max(self._heard_s, sent_s)
