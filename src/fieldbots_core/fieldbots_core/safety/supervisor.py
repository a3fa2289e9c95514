"""Runs a robot's controllers between the input guards and the gate. Every wiring drives this same object."""

import dataclasses
import logging
import math

from fieldbots_core import records as r
from fieldbots_core.controller import Intent, Order, Tick
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Command, Goal, Output, Ports, Sensor
from fieldbots_core.robot import Robot
from fieldbots_core.safety.arbiter import OPERATOR_TOPICS, STILL, Arbiter
from fieldbots_core.safety.clocks import SteadyClock
from fieldbots_core.safety.gate import UnsafeCommandError, gate
from fieldbots_core.safety.guard import Guard
from fieldbots_core.safety.lost_pose import INITIAL_POSE, unknown_pose
from fieldbots_core.safety.pace import Pace
from fieldbots_core.safety.plausible import problem
from fieldbots_core.safety.readings import Readings
from fieldbots_core.safety.state import RUNNING, Cause, SafetyState
from fieldbots_core.urdf import parse_urdf

STOP_REASON = Output("stop_reason", r.Text, "Why the robot is in its safe state; empty while it may move.")
GOAL_STATUS = Output(
    "goal_status", r.Text, "`active`, `reached`, `refused: WHY` or `cancelled: WHY`.", latched=True
)
_FAULT_HOLD_S = 0.5
"""How long a momentary fault holds the safe state, so that it is seen and the robot comes to rest."""
_HEARTBEAT_S = 0.1
_REFUSAL_S = 8.0
"""How long the state tells of a refused goal."""
_log = logging.getLogger("fieldbots")


def node_inputs(ports: Ports) -> tuple[Sensor | Goal | Output, ...]:
    """All that the control node of a robot with these ports hears."""
    return (*ports.sensors, *ports.goals, *OPERATOR_TOPICS, INITIAL_POSE)


def node_outputs(ports: Ports) -> tuple[Command | Output, ...]:
    """All that it publishes, besides /diagnostics."""
    return (*ports.commands, *ports.outputs, STOP_REASON, *((GOAL_STATUS,) if ports.goals else ()))


class Supervisor:
    """Attributes:
    name: The control node's.
    inputs: The record type of each topic to deliver to `receive`.
    outputs: What `step` and `display` return.
    strict: Let a controller's exception out, as a simulation should; a robot stops and recovers.
    hold: Why the host keeps the robot in its safe state for now, or empty. A goal waits for its end.
    frames: Where each frame is. The host adds what it hears on TF.
    """

    def __init__(self, robot: Robot, params: ControlParams, strict: bool = False) -> None:
        self.name, self.params, self.strict = robot.node_name, params, strict
        self._robot = robot
        self.controller = robot.build(params)
        self.ports = ports = self.controller.ports
        self.inputs = {port.topic: port.type for port in node_inputs(ports)}
        self.outputs = node_outputs(ports)
        self.hold = ""
        self.frames = Frames(parse_urdf(robot.urdf(params)))
        self.operator = Arbiter(robot.teleop(params), ports.goals, params, self.frames)
        self.pace = Pace(ports)
        self.state = SafetyState(Cause.STARTING, "starting")
        self._sensors = frozenset(sensor.topic for sensor in ports.sensors)
        self._topics = frozenset(port.topic for port in self.outputs)
        self._clock = SteadyClock(ports.period_s)
        self._told_goal = self.operator.announcement
        self._fault, self._fault_until_s = self.state, -math.inf
        self._clear()

    def _clear(self) -> None:
        self._stepped_s = self._told_s = self._told_goal_s = -math.inf
        self.frames.forget_motion()
        self._told_stop = ""
        self.readings = Readings(self.ports.sensors, self.frames)
        self._gates = [gate(command) for command in self.ports.commands]
        self._sent: r.Messages = {}

    @property
    def stop(self) -> str:
        """Why the robot is in its safe state, or empty."""
        return self.state.reason

    def retune(self, params: ControlParams) -> None:
        """Take new values of the live parameters."""
        self.params = self.controller.params = params
        self.operator.retune(self._robot.teleop(params), params)

    def receive(self, topic: str, record: r.Record, now_s: float) -> bool:
        """Take a message that arrived at `now_s`. True if it gave the controller a new reading."""
        if now_s != self._clock.newest_s or self._clock.offset_s:
            now_s = self._steady(now_s)
            if self._clock.offset_s:
                record = self._restamped(record, now_s)
        if topic in self._sensors:
            return self.readings.admit(topic, record, now_s) is not None
        if isinstance(record, r.PoseEstimate) and topic == INITIAL_POSE.topic:
            self._set_pose(record, now_s)
        else:
            self.operator.receive(topic, record, now_s)
        return False

    def order(self, topic: str, record: r.Record, now_s: float) -> Order:
        """Take a goal as `receive` does, for a sender who follows it to its end."""
        now_s = self._steady(now_s)
        return self.operator.take_goal(topic, self._restamped(record, now_s), now_s)

    def step(self, now_s: float) -> r.Messages:
        """Step the controller, and return the gated commands followed by its other outputs."""
        self.pace.stepped(now_s)
        now_s, period_s = self._steady(now_s), self.ports.period_s
        elapsed_s = period_s if self._stepped_s == -math.inf else now_s - self._stepped_s
        self._stepped_s, dt_s = now_s, min(elapsed_s, 5 * period_s)
        self._find_state(now_s)
        wanted = self._control(now_s, dt_s) if self.readings.ready else {}
        controller, operator = self.controller, self.operator
        if controller.trip:
            operator.estop, operator.trip, controller.trip = True, controller.trip, ""
            self._halt_for_estop()
        if controller.fault and self.state.level != r.ERROR:
            self._halt(SafetyState(Cause.FAULT, controller.fault))
        self._sent = self._through_gates(wanted, now_s, dt_s, elapsed_s)
        if isinstance(odom := wanted.get("odom"), r.Odometry):
            self.frames.odom = odom
            wanted["odom"] = unknown_pose(odom) if self.controller.lost else odom
        out = self._sent | wanted
        if offset_s := self._clock.offset_s:
            out |= {
                t: dataclasses.replace(m, stamp_s=m.stamp_s - offset_s) for t, m in out.items() if m.stamp_s
            }
        if (stop := self.state.reason) != self._told_stop or now_s - self._told_s >= _HEARTBEAT_S - 1e-9:
            self._told_stop, self._told_s = stop, now_s
            out[STOP_REASON.topic] = r.Text(stop)
        if operator.announcement is not self._told_goal:
            out[GOAL_STATUS.topic] = self._told_goal = operator.announcement
            self._told_goal_s = now_s
        return out

    def fail(self, cause: str, now_s: float) -> None:
        """Hold the safe state for a moment, for a fault that only the host can see."""
        self._fail(cause, now_s + self._clock.offset_s)

    def lose(self, cause: str) -> None:
        """The host knows that a dead-reckoned pose is gone. Goals are refused until it is set again."""
        if self.controller.dead_reckons:
            self.controller.lost = cause

    def leave(self, now_s: float) -> r.Messages:
        """The safe commands, at once and without the controller."""
        if self.operator.estop:
            self._halt_for_estop()
        commands = {g.command.topic: g.safe(now_s + self._clock.offset_s, math.inf) for g in self._gates}
        out: r.Messages = {topic: record for topic, record in commands.items() if record is not None}
        return out | {STOP_REASON.topic: r.Text(self.stop or f"{self.name} has shut down")}

    def values(self) -> dict[str, float]:
        return self.controller.values() if self.readings.ready else {}

    def display(self) -> r.Messages:
        return self.controller.display() if self.readings.ready else {}

    def condition(self, now_s: float) -> tuple[int, str]:
        """The diagnostic level, and the state in plain words."""
        now_s += self._clock.offset_s
        remarks = [self.stop, self.controller.notice, self._lost(), *self.readings.remarks(now_s)]
        remarks.append(self.operator.recent_complaint(now_s))
        remarks.append(
            "on_stand is set, so nothing guards against a fall or a collision" * self.params.on_stand
        )
        if self.operator.goal_status.startswith("refused") and now_s - self._told_goal_s < _REFUSAL_S:
            remarks.append(f"goal {self.operator.goal_status}")
        message = "; ".join(dict.fromkeys(filter(None, remarks)))
        if self.stop:
            return self.state.level, f"stopped: {message}"
        return (r.WARN, message) if message else (r.OK, "running")

    def status(self, now_s: float) -> r.Status:
        operator = self.operator
        values = {
            "stop_reason": self.stop,
            "notice": self.controller.notice,
            "estop": str(operator.estop).lower(),
            "assist": str(operator.assist).lower(),
            "source": operator.source(now_s + self._clock.offset_s) or "none",
            "goal_status": operator.goal_status,
        }
        values |= {key: f"{value:.6g}" for key, value in self.values().items()}
        return r.Status(self.name, *self.condition(now_s), values, stamp_s=now_s)

    def _find_state(self, now_s: float) -> None:
        readings, operator = self.readings, self.operator
        were_stale, missing = readings.stale, readings.review(now_s - self.params.sensor_timeout_s)
        for topic in were_stale - readings.stale if were_stale else ():
            if isinstance(joints := readings.latest.get(topic), r.JointState):
                for each in self._gates:
                    each.start_from(joints, operator.estop)  # The driver may have restarted elsewhere.
        if self.controller.lost:
            operator.refuse(self._lost())
        if operator.estop:
            self._halt_for_estop()
        elif now_s < self._fault_until_s:
            self._halt(self._fault)
        elif missing:
            self._wait_for(missing, now_s)
        elif self.hold:
            self.state = SafetyState(Cause.STARTING, self.hold)
        else:
            absence = operator.absence(now_s)
            self.state = SafetyState(Cause.IDLE, absence) if absence else RUNNING

    def _wait_for(self, missing: list[Guard], now_s: float) -> None:
        """Stop for required sensors that are stale, and decide whether a goal may wait for them."""
        self.state = SafetyState(Cause.SENSOR, missing[0].why_stale(now_s))
        if not self.readings.ready:
            # A goal sent while the node starts up waits for the sensors, but not for ever.
            if not self.hold:
                self.operator.expire(now_s, self.stop)
        elif all(each.sensor.keeps_goal for each in missing):
            self.operator.absence(now_s)  # An operator who falls silent still cancels it.
        else:
            self.operator.cancel(self.stop)

    def _halt(self, state: SafetyState) -> None:
        self.state = state
        self.operator.cancel(state.reason)

    def _halt_for_estop(self) -> None:
        reason = f"{self.operator.trip or 'emergency stop'} (estop): call reset_estop to release it"
        self._halt(SafetyState(Cause.ESTOP, reason))

    def _is_halted(self) -> bool:
        return self.operator.estop or bool(self.hold) or not self.operator.has_asked

    def _control(self, now_s: float, dt_s: float) -> r.Messages:
        operator, seen, stop = self.operator, self.readings, self.state.reason
        intent = Intent(STILL, operator.assist, {}, {}, None) if stop else operator.intent(now_s)
        tick = Tick(now_s, dt_s, intent, stop, seen.stale, self._sent, seen.latest, seen.take(), self.frames)
        tick.tripped, tick.halted = bool(operator.trip), self._is_halted()
        try:
            wanted = self.controller.step(tick)
            if not self._topics.issuperset(wanted):
                strangers, known = wanted.keys() - self._topics, ", ".join(sorted(self._topics))
                raise UnsafeCommandError(f"the controller has no topic {strangers.pop()!r}; it has {known}")
        except Exception as error:
            if self.strict:
                raise
            self._rebuild(f"{self.name} failed and was restarted: {error!r}", now_s)
            return {}
        if intent.order is not None:
            intent.order.is_new = False
        return wanted

    def _runs_on(self, command: Command, now_s: float) -> bool:
        """Whether the controller itself makes this command's safe state just now."""
        if command.runs_on is None or not self.readings.stale.isdisjoint(command.runs_on):
            return False
        operator = self.operator
        if now_s < self._fault_until_s or not self.readings.ready or self.controller.fault or operator.trip:
            return False
        return operator.ever_asked if command.runs_in_estop else not self._is_halted()

    def _through_gates(self, wanted: r.Messages, now_s: float, dt_s: float, elapsed_s: float) -> r.Messages:
        """Takes the commands out of `wanted`, and returns what may be sent in their place."""
        sent: r.Messages = {}
        for each in self._gates:
            command = each.command
            record = wanted.pop(command.topic, None)
            if record is None or (self.state.reason and not self._runs_on(command, now_s)):
                record = each.safe(now_s, elapsed_s)
            else:
                try:
                    record = each.admit(record, now_s, dt_s, self.frames.joints)
                except UnsafeCommandError as error:
                    if self.strict:
                        raise UnsafeCommandError(f"{command.topic}: {error}") from None
                    self._rebuild(f"the gate refused {command.topic}: {error}", now_s)
                    wanted.clear()
                    return self._through_gates(wanted, now_s, dt_s, elapsed_s)
            if record is not None:
                sent[command.topic] = record
        return sent

    def _fail(self, cause: str, now_s: float) -> None:
        self._fault, self._fault_until_s = SafetyState(Cause.FAULT, cause), now_s + _FAULT_HOLD_S
        self._halt(self._fault)

    def _rebuild(self, cause: str, now_s: float) -> None:
        if cause != self._fault.reason:
            _log.error("%s", cause)
        self._fail(cause, now_s)
        odom, lost = self.frames.odom, self.controller.lost
        self.controller = self._robot.build(self.params)
        self.readings.drop()
        if self.controller.dead_reckons and odom is not None:
            if problem(odom):
                self.lose("the estimate broke down")
            else:
                pose = r.PoseEstimate(odom.position, odom.orientation, odom.pose_covariance, frame="odom")
                self.controller.relocate(pose)
                self.lose(lost)

    def _lost(self) -> str:
        cause = self.controller.lost
        return f"{cause}; set the pose on {INITIAL_POSE.topic}" if cause else ""

    def _set_pose(self, given: r.PoseEstimate, now_s: float) -> None:
        if not self.controller.dead_reckons:
            return
        given.frame = given.frame or "odom"
        wrong = problem(given)
        pose = given if wrong or given.frame in ("odom", "map") else self.frames.express(given, "odom")
        if wrong or pose is None:
            self._fail(
                f"{INITIAL_POSE.topic}: {wrong or f'its frame {given.frame[:40]!r} is unknown'}", now_s
            )
            return
        self.operator.cancel("the pose was set")
        self.controller.lost = ""
        self.controller.relocate(pose)

    def _restamped(self, record: r.Record, now_s: float) -> r.Record:
        """Just after the clock has stepped, a stamp may be from before the step or from after it."""
        if not record.stamp_s:
            return record
        stamp_s = now_s if now_s < self._fault_until_s else record.stamp_s + self._clock.offset_s
        return dataclasses.replace(record, stamp_s=stamp_s)

    def _steady(self, host_s: float) -> float:
        """The host's time as one that never goes back, unless a simulation starts again."""
        jump = self._clock.read(host_s)
        now_s = self.frames.now_s = host_s + self._clock.offset_s
        if jump == "step":
            self._fail("time jumped back; the estimates are kept", now_s)
        elif jump:
            self._clear()
            self._rebuild("time jumped back; starting afresh", now_s)
            if jump == "unclear":
                self.lose("time jumped far back")
        if jump:
            self.operator.forget()
        return now_s
