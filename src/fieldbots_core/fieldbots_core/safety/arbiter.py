"""Decides which source of commands has the robot, and turns its topics into one intent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from fieldbots_core import records as r
from fieldbots_core.controller import Intent, Order
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Goal, Output
from fieldbots_core.safety.clocks import SenderClock
from fieldbots_core.safety.gamepad import Gamepad
from fieldbots_core.safety.plausible import problem
from fieldbots_core.teleop import TWIST_COMPONENTS, Teleop

OPERATOR_TOPICS = (
    Output("cmd_vel", r.Twist, "The velocity that a program asks for."),
    Output("cmd_vel_unstamped", r.UnstampedTwist, "The same, from tools that send no stamp."),
    Output("jog", r.JointState, "Takes over the named joints, by velocity or else by position."),
    Output("teleop_vel", r.Twist, "The velocity that a person asks for. It overrides `cmd_vel`."),
    Output("teleop_jog", r.JointState, "A person's `jog`."),
    Output("joy", r.Joy, "A gamepad. While its dead-man button is held, it overrides all others."),
    Output("cancel_goal", r.Signal, "Drops the goal and every command in force, so the robot brakes."),
    Output("estop", r.Flag, "True stops the robot until `reset_estop` is called."),
)
STREAMS = {
    "joy": "gamepad",
    "teleop_vel": "cockpit",
    "teleop_jog": "cockpit",
    "cmd_vel": "cmd_vel",
    "cmd_vel_unstamped": "cmd_vel",
    "jog": "cmd_vel",
}
"""The source that each streamed topic belongs to. An earlier source overrides a later one."""
ABSENT = "no operator command: waiting for cmd_vel"
STILL = (0.0,) * 6
_RANKS = {source: rank for rank, source in enumerate(dict.fromkeys(STREAMS.values()))}
_ABSURD = 100.0


@dataclass(slots=True)
class _Stream:
    """A `barred` stream was overridden while it asked for motion. A zero or a silence lifts the bar."""

    clock: SenderClock = field(default_factory=SenderClock)
    heard_s: float = -math.inf
    moves: bool = False
    barred: bool = False


class Arbiter:
    """One source has the robot at a time: the gamepad, the cockpit, `cmd_vel`, and last a goal.

    A goal needs no stream of commands. Zeros that are sent while it stands watch over it: their silence
    cancels it.

    Attributes:
        trip: Why a controller has set the emergency stop, or empty.
        has_asked: Whether a command or a goal has been taken since the start, or since `release`.
        ever_asked: Whether one has been taken at all.
        order: The goal that stands.
        announcement: The news for `goal_status`. Each goal has its own, even if the words are the same.
    """

    def __init__(
        self, teleop: Teleop, goals: tuple[Goal, ...], params: ControlParams, frames: Frames | None = None
    ) -> None:
        self.assist = params.assist
        self.estop = self.has_asked = self.ever_asked = False
        self.trip = ""
        self.order: Order | None = None
        self.announcement = r.Text("")
        self._goals = {goal.topic: goal for goal in goals}
        self._frames = frames
        self._streams = {topic: _Stream() for topic in STREAMS}
        self._gamepad = Gamepad()
        self._order_s = -math.inf
        self.forget()
        self.retune(teleop, params)

    @property
    def goal_status(self) -> str:
        return self.announcement.data

    def retune(self, teleop: Teleop, params: ControlParams) -> None:
        """Take new limits, for the command in force too."""
        self.params, self.teleop = params, teleop
        limits = {axis.component: axis.limit for axis in teleop.axes}
        self._limits = [limits.get(name, 0.0) for name in TWIST_COMPONENTS]  # type: ignore[call-overload]
        self._jog_speed = {joint: jog.speed for jog in teleop.jogs for joint in jog.joints}
        self._twist: tuple[float, ...] = self._limited(self._twist)

    def forget(self, cause: str = "") -> None:
        """Drop every command, but not the emergency stop."""
        self.cancel(cause)
        self._hand_to("")
        self._heard_s = self._complained_s = -math.inf
        self._complaint = ""

    def release(self) -> None:
        """Lift the emergency stop. Nothing that was asked before it, or during it, counts."""
        self.estop, self.trip, self.has_asked = False, "", False
        self._take_over("")

    def cancel(self, cause: str) -> None:
        self._end(f"cancelled: {cause}")

    def refuse(self, reason: str) -> None:
        """End the goal that stands, as one that cannot be carried out."""
        if self.order is not None:
            self._end(f"{'refused' if self.order.is_new else 'cancelled'}: {reason}")

    def expire(self, now_s: float, cause: str) -> None:
        """Cancel a goal that has had to wait for longer than a command stays fresh."""
        if now_s - self._order_s > self.params.operator_timeout_s:
            self.cancel(cause)

    def receive(self, topic: str, record: r.Record, now_s: float) -> None:
        if isinstance(record, r.Flag) and topic == "estop":
            self.estop = self.estop or record.data
        elif topic == "cancel_goal":
            self._take_over("by the operator")
        elif topic in self._goals:
            self.take_goal(topic, record, now_s)
        elif wrong := problem(record, _ABSURD):
            self._reject(topic, wrong, now_s)
        elif isinstance(record, r.Twist):
            twist = [*record.linear.tolist(), *record.angular.tolist()]
            if (sent_s := self._admit(topic, record.stamp_s, now_s, any(twist))) is not None:
                self._drive(topic, twist, sent_s)
        elif isinstance(record, r.Joy):
            self._take_joy(record, now_s)
        elif isinstance(record, r.JointState):
            self._take_jog(topic, record, now_s)

    def take_goal(self, topic: str, record: r.Record, now_s: float) -> Order:
        """The order tells how this goal ends, whatever comes after it."""
        goal = self._goals[topic]
        wrong = problem(record, _ABSURD) or self._out_of_date(record, now_s)
        if not wrong and record.frame not in ("", *goal.frames):
            moved = None
            if self._frames is not None and isinstance(record, r.Pose | r.Path):
                moved = self._frames.express(record, goal.frames[0])  # type: ignore[type-var]
            if moved is None:
                wrong = f"its frame is {record.frame[:40]!r}, which neither the URDF nor TF joins to "
                wrong += " or ".join(goal.frames)
            elif goal.may_lack_orientation and isinstance(record, r.Pose) and isinstance(moved, r.Pose):
                moved.orientation = moved.orientation if record.orientation[:3].any() else record.orientation
            record = moved or record
        order = Order(topic, record)
        if wrong:
            self._reject(topic, wrong, now_s)
            order.refuse(wrong)
        else:
            self.cancel("a new goal replaced it")
            record.frame = record.frame or goal.frames[0]
            self.order, self._order_s, self._twist = order, now_s, STILL
            self.has_asked = self.ever_asked = True
        self.announcement = r.Text(order.outcome or "active")
        return order

    def recent_complaint(self, now_s: float) -> str:
        return self._complaint if now_s - self._complained_s < 1.0 else ""

    def source(self, now_s: float) -> str:
        """Who has the robot: `gamepad`, `cockpit`, `cmd_vel`, `goal`, or nobody."""
        return "goal" if self.order is not None else self._streaming(now_s)

    def absence(self, now_s: float) -> str:
        """Why there is nobody to obey, or an empty string."""
        if self.order is not None and self.order.outcome:
            self._end(self.order.outcome)
        if self._streaming(now_s):
            return ""
        if self._heard_s > self._order_s:
            self.cancel("the operator went silent")
        return "" if self.order is not None else self.recent_complaint(now_s) or ABSENT

    def intent(self, now_s: float) -> Intent:
        oldest_s = now_s - self.params.operator_timeout_s
        velocity: dict[str, float] = {}
        position: dict[str, float] = {}
        for name, (value, is_velocity, heard_s) in self._jogs.items():
            if heard_s >= oldest_s:
                (velocity if is_velocity else position)[name] = value
        twist = self._twist if self._twist_s >= oldest_s else STILL
        return Intent(twist, self.assist, velocity, position, self.order)

    def _end(self, outcome: str) -> None:
        if (order := self.order) is not None:
            order.outcome = order.outcome or outcome
            self.order, self.announcement = None, r.Text(order.outcome)

    def _streaming(self, now_s: float) -> str:
        return self._holder if now_s - self._heard_s <= self.params.operator_timeout_s else ""

    def _hand_to(self, source: str) -> None:
        self._holder, self._twist, self._twist_s, self._twist_topic = source, STILL, -math.inf, ""
        self._jogs: dict[str, tuple[float, bool, float]] = {}

    def _take_over(self, cause: str) -> None:
        self.forget(cause)
        for stream in self._streams.values():
            stream.barred = stream.moves

    def _complain(self, topic: str, wrong: str, now_s: float) -> None:
        self._complaint, self._complained_s = f"{topic}: {wrong}", now_s

    def _reject(self, topic: str, wrong: str, now_s: float) -> None:
        """A garbled command may have meant "stop", so the one before it no longer counts."""
        if not self._is_overridden(STREAMS.get(topic, "cmd_vel"), now_s):
            self.forget(f"bad {topic}")
        self._complain(topic, wrong, now_s)

    def _is_overridden(self, source: str, now_s: float) -> bool:
        holder = self._streaming(now_s)
        return bool(holder) and _RANKS[holder] < _RANKS[source]

    def _admit(self, topic: str, stamp_s: float, now_s: float, moves: bool) -> float | None:
        """When the command would have come had nothing held it up, or None if it is not to be obeyed."""
        stream, source, timeout_s = self._streams[topic], STREAMS[topic], self.params.operator_timeout_s
        age_s = stream.clock.age_s(stamp_s, now_s, timeout_s, not moves)
        if age_s > timeout_s:
            remedy = "if the sender's clock differs, send one command of zero"
            self._complain(topic, f"stale, its stamps are old; {remedy}", now_s)
            return None
        overridden = self.estop or self._is_overridden(source, now_s)
        stream.barred = moves and (overridden or (stream.barred and 0 <= now_s - stream.heard_s <= timeout_s))
        stream.heard_s, stream.moves = now_s, moves
        if stream.barred and not overridden:
            self._complain(topic, "ignored since a takeover or a stop, until it sends zero or pauses", now_s)
        if overridden or stream.barred:
            return None
        if source != self._holder:
            self._hand_to(source)
            self._heard_s = -math.inf
        self._heard_s = max(self._heard_s, now_s - age_s)
        self.has_asked = self.ever_asked = True
        return now_s - age_s

    def _limited(self, twist: Sequence[float]) -> tuple[float, ...]:
        return tuple([max(-top, min(top, v)) for v, top in zip(twist, self._limits, strict=True)])

    def _drive(self, topic: str, twist: Sequence[float], sent_s: float) -> None:
        in_force = sent_s - self._twist_s <= self.params.operator_timeout_s and any(self._twist)
        if in_force and topic != self._twist_topic:
            self._streams[topic].barred = any(twist)
            return  # Of the two spellings of cmd_vel, the one that moves the robot keeps it.
        self._twist, self._twist_s, self._twist_topic = self._limited(twist), sent_s, topic
        if topic == "joy" or any(self._twist):
            self.cancel("the operator took over")

    def _out_of_date(self, record: r.Record, now_s: float) -> str:
        age_s = now_s - record.stamp_s
        if not record.stamp_s or abs(age_s) <= self.params.goal_timeout_s:
            return ""
        when = f"{age_s:.3g} s old" if age_s > 0 else f"{-age_s:.3g} s in the future"
        return f"its stamp is {when}; if it is new, the sender's clock and ours disagree"

    def _take_joy(self, joy: r.Joy, now_s: float) -> None:
        pad = self._gamepad.read(joy, self.params, self.teleop)
        self.estop = self.estop or pad.estop
        if pad.complaint:
            self._complain("joy", pad.complaint, now_s)
        if not pad.enabled:
            # An idle gamepad keeps publishing, and must not fight another source of commands.
            stream = self._streams["joy"]
            timeout_s = self.params.operator_timeout_s
            age_s = stream.clock.age_s(joy.stamp_s, now_s, timeout_s, is_zero=pad.pressed is None)
            stream.moves = stream.barred = False
            if self._holder == "gamepad":
                self.forget("the dead-man button was released")
            if pad.pressed is not None and pad.pressed.topic in self._goals and age_s <= timeout_s:
                self.take_goal(pad.pressed.topic, pad.pressed.record(), now_s)
        elif (sent_s := self._admit("joy", joy.stamp_s, now_s, any((*pad.twist, *pad.jogs)))) is not None:
            self._drive("joy", pad.twist, sent_s)
            for jog, direction in zip(self.teleop.jogs, pad.jogs, strict=True):
                for joint in jog.joints:
                    if direction or joint in self._jogs:
                        self._jogs[joint] = (direction * jog.speed, True, sent_s if direction else -math.inf)

    def _take_jog(self, topic: str, jog: r.JointState, now_s: float) -> None:
        is_velocity = len(jog.velocity) > 0
        values = (jog.velocity if is_velocity else jog.position).tolist()
        if strangers := [name for name in jog.names if name not in self._jog_speed]:
            known = ", ".join(self._jog_speed) or "none"
            self._reject(topic, f"cannot jog {strangers[0][:40]!r} (joints: {known})", now_s)
        elif not is_velocity and max(map(abs, values)) > _ABSURD:
            self._reject(topic, "position is absurd", now_s)
        elif (sent_s := self._admit(topic, jog.stamp_s, now_s, not is_velocity or any(values))) is not None:
            for name, value in zip(jog.names, values, strict=True):
                top = self._jog_speed[name] if is_velocity else _ABSURD
                self._jogs[name] = (max(-top, min(top, value)), is_velocity, sent_s)
