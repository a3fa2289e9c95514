"""Runs one controller between its input guards and the gate. Both wirings drive this same object."""

import dataclasses
import logging
import math
from typing import Any

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Intent, Tick
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Output
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.safety.clocks import SteadyClock
from fieldbots_core.safety.gate import UnsafeCommandError, gate
from fieldbots_core.safety.guard import Guard
from fieldbots_core.safety.lost_pose import INITIAL_POSE, LostPoseMonitor, unknown_pose
from fieldbots_core.safety.operator import OPERATOR_TOPICS, STILL, Operator
from fieldbots_core.safety.plausible import problem
from fieldbots_core.safety.readings import Readings
from fieldbots_core.urdf import parse_urdf

STOP_REASON = Output("stop_reason", r.Text, "Why the robot is in its safe state; empty while it may move.")
GOAL_STATUS = Output(
    "goal_status", r.Text, "`active`, `reached`, `refused: WHY` or `cancelled: WHY`.", latched=True
)
_FAULT_HOLD_S = 0.5
"""How long a momentary fault holds the safe state, so that it is seen and the robot comes to rest."""
_HEARTBEAT_S = 0.1
_log = logging.getLogger("fieldbots")


def _estop_cause(trip: str) -> str:
    return f"{trip or 'emergency stop'} (estop): call reset_estop to release it"


class Supervisor:
    """Attributes:
    inputs: The record type of each topic to deliver to `receive`.
    outputs: What `step` and `display` return besides the commands.
    stop: Why the robot is in its safe state, or empty.
    strict: Let a controller's exception out, as a simulation should; a robot stops and recovers.
    hold: Why the host keeps the robot in its safe state for now, or empty. A goal waits for its end.
    frames: Where each frame is. The host adds what it hears on TF.
    """

    def __init__(self, robot: Robot, node: ControlNode, params: ControlParams, strict: bool = False) -> None:
        self.node, self.params, self.strict = node, params, strict
        self.controller: Controller[Any] = node.build(params)
        self.ports = ports = self.controller.ports
        self.inputs = {sensor.topic: sensor.type for sensor in ports.sensors}
        self._sensors = frozenset(self.inputs)
        self.outputs = ports.outputs
        self.hold = ""
        self.frames = Frames(lambda: parse_urdf(robot.urdf(params)))
        self.operator = (
            Operator(robot.teleop(params), ports.goals, params, self.frames) if node.leads else None
        )
        self._teleop = robot.teleop
        self._clock = SteadyClock(ports.period_s)
        self._dead_reckons = type(self.controller).relocate is not Controller.relocate
        self._follows_odom = node.leads and bool(ports.goals) and "odom" in self.inputs
        if self._dead_reckons or self._follows_odom:
            self.inputs[INITIAL_POSE.topic] = INITIAL_POSE.type
        if node.leads or r.Imu in self.inputs.values():
            _ = self.frames.urdf  # Read now, as it would stall a step.
        self._obeys = not node.leads and bool(ports.commands)
        self._leader = next(other.name for other in robot.nodes if other.leads)
        if node.leads:
            self.inputs |= {port.topic: port.type for port in OPERATOR_TOPICS}
            self.inputs |= {goal.topic: goal.type for goal in ports.goals}
            self.outputs += (STOP_REASON, GOAL_STATUS) if ports.goals else (STOP_REASON,)
        elif self._obeys:
            self.inputs[STOP_REASON.topic] = r.Text
        self.stop = "starting"
        self._level = r.WARN
        self._told_goal = ""
        self._fault, self._fault_until_s = "", -math.inf
        self._clear()

    def _clear(self) -> None:
        self.stepped_s = self._stepped_s = self._told_s = self._leader_s = -math.inf
        self._bearings = LostPoseMonitor()
        self.frames.forget_motion()
        self._told_stop = self._leader_stop = ""
        self._readings = Readings(self.ports.sensors, self.frames)
        self._gates = [gate(command) for command in self.ports.commands]
        self._sent: r.Messages = {}

    def retune(self, params: ControlParams) -> None:
        """Take new values of the live parameters."""
        self.params = self.controller.params = params
        if self.operator is not None:
            self.operator.retune(self._teleop(params), params)

    def receive(self, topic: str, record: r.Record, now_s: float) -> bool:
        """Take a message that arrived at `now_s`. True if it gave the controller a new reading."""
        now_s = self._steady(now_s)
        if self._clock.offset_s and record.stamp_s:
            # Just after a step, a stamp may be from before it or from after it.
            stamp_s = now_s if now_s < self._fault_until_s else record.stamp_s + self._clock.offset_s
            record = dataclasses.replace(record, stamp_s=stamp_s)
        if topic not in self._sensors:
            if isinstance(record, r.PoseEstimate) and topic == INITIAL_POSE.topic:
                self._set_pose(record, now_s)
            elif self.operator is not None:
                self.operator.receive(topic, record, now_s)
            elif isinstance(record, r.Text):
                self._leader_stop, self._leader_s = record.data, now_s
            return False
        reading = self._readings.admit(topic, record, now_s)
        if self._follows_odom and topic == "odom" and isinstance(reading, r.Odometry):
            self._bearings.watch(reading, now_s)
        return reading is not None

    def due(self, now_s: float) -> bool:
        return not 0 <= now_s - self.stepped_s < self.ports.period_s - 1e-9

    def step(self, now_s: float) -> r.Messages:
        """Step the controller, and return the gated commands followed by its other outputs."""
        now_s, self.stepped_s = self._steady(now_s), now_s
        period_s = self.ports.period_s
        dt_s = period_s if self._stepped_s == -math.inf else min(now_s - self._stepped_s, 5 * period_s)
        self._stepped_s = now_s
        self._find_stop(now_s)
        wanted = self._control(now_s, dt_s) if self._readings.ready else {}
        if self.controller.trip and self.operator is not None:
            self.operator.estop, self.operator.trip, self.controller.trip = True, self.controller.trip, ""
            self._halt(_estop_cause(self.operator.trip), r.ERROR)
        if self.controller.fault and not (self.stop and self._level == r.ERROR):
            self._halt(self.controller.fault, r.ERROR)
        if self._gates:
            self._sent = self._through_gates(wanted, now_s, dt_s)
        if isinstance(odom := wanted.get("odom"), r.Odometry):
            self.frames.odom = odom
            wanted["odom"] = unknown_pose(odom) if self.controller.lost else odom
        out = self._sent | wanted
        if offset_s := self._clock.offset_s:
            out |= {
                t: dataclasses.replace(m, stamp_s=m.stamp_s - offset_s) for t, m in out.items() if m.stamp_s
            }
        if self.operator is not None:
            if self.stop != self._told_stop or now_s - self._told_s >= _HEARTBEAT_S - 1e-9:
                self._told_stop, self._told_s = self.stop, now_s
                out[STOP_REASON.topic] = r.Text(self.stop)
            if self.operator.goal_status != self._told_goal:
                self._told_goal = self.operator.goal_status
                out[GOAL_STATUS.topic] = r.Text(self._told_goal)
        return out

    def fail(self, cause: str, now_s: float) -> None:
        """Hold the safe state for a moment, for a fault that only the host can see."""
        self._fail(cause, now_s + self._clock.offset_s)

    def lose(self, cause: str) -> None:
        """The host knows that a dead-reckoned pose is gone. Goals are refused until it is set again."""
        if self._dead_reckons:
            self.controller.lost = cause

    def leave(self, now_s: float) -> r.Messages:
        """The safe commands, at once and without the controller."""
        commands = {g.command.topic: g.safe(now_s + self._clock.offset_s, math.inf) for g in self._gates}
        out: r.Messages = {topic: record for topic, record in commands.items() if record is not None}
        if self.operator is not None:
            out[STOP_REASON.topic] = r.Text(self.stop or f"{self.node.name} has shut down")
        return out

    def values(self) -> dict[str, float]:
        return self.controller.values() if self._readings.ready else {}

    def display(self) -> r.Messages:
        return self.controller.display() if self._readings.ready else {}

    def condition(self, now_s: float) -> tuple[int, str]:
        """The diagnostic level, and the state in plain words."""
        now_s += self._clock.offset_s
        remarks = [self.stop, self.controller.notice, self._lost(), *self._readings.remarks(now_s)]
        if self.operator is not None:
            remarks.append(self.operator.recent_complaint(now_s))
            if self.operator.goal_status.startswith("refused") and self.stop:
                remarks.append(f"goal {self.operator.goal_status}")
        message = "; ".join(dict.fromkeys(filter(None, remarks)))
        if self.stop:
            return self._level, f"stopped: {message}"
        return (r.WARN, message) if message else (r.OK, "running")

    def status(self, now_s: float) -> r.Status:
        values = {"stop_reason": self.stop, "notice": self.controller.notice}
        if self.operator is not None:
            values["estop"] = str(self.operator.estop).lower()
            values["assist"] = str(self.operator.assist).lower()
            values["goal_status"] = self.operator.goal_status
        values |= {key: f"{value:.6g}" for key, value in self.values().items()}
        return r.Status(self.node.name, *self.condition(now_s), values, stamp_s=now_s)

    def _find_stop(self, now_s: float) -> None:
        readings, operator, oldest_s = self._readings, self.operator, now_s - self.params.sensor_timeout_s
        were_stale, missing = readings.stale, readings.review(oldest_s)
        back = "joint_states" in were_stale and "joint_states" not in readings.stale
        if back and isinstance(joints := readings.latest.get("joint_states"), r.JointState):
            for each in self._gates:
                each.start_from(joints)  # The driver may have restarted somewhere else.
        if operator is not None:
            operator.trip = operator.trip if operator.estop else ""
            if lost := self._lost():
                operator.refuse(lost)
        if operator is not None and operator.estop:
            self._halt(_estop_cause(operator.trip), r.ERROR)
        elif now_s < self._fault_until_s:
            self._halt(self._fault, r.ERROR)
        elif missing:
            self._wait_for(missing, now_s)
        elif self.hold:
            self.stop, self._level = self.hold, r.WARN
        elif operator is not None:
            self.stop, self._level = operator.absence(now_s), r.WARN
        elif self._obeys and self._leader_s < oldest_s:
            self._halt(f"{self._leader} is silent", r.ERROR)
        else:
            self.stop, self._level = self._leader_stop, r.WARN

    def _wait_for(self, missing: list[Guard], now_s: float) -> None:
        """Stop for required sensors that are stale, and decide whether a goal may wait for them."""
        self.stop, self._level = missing[0].why_stale(now_s), r.ERROR
        if self.operator is None:
            return
        if not self._readings.ready:
            # A goal sent while the node starts up waits for the sensors, but not for ever.
            if not self.hold:
                self.operator.expire(now_s, self.stop)
        elif all(each.sensor.keeps_goal for each in missing):
            self.operator.absence(now_s)  # An operator who falls silent still cancels it.
        else:
            self.operator.cancel(self.stop)

    def _halt(self, cause: str, level: int) -> None:
        self.stop, self._level = cause, level
        if self.operator is not None:
            self.operator.cancel(cause)

    def _control(self, now_s: float, dt_s: float) -> r.Messages:
        if self.operator is None or self.stop:
            intent = Intent(
                STILL, self.operator.assist if self.operator else self.params.assist, {}, {}, None
            )
        else:
            intent = self.operator.intent(now_s)
        seen = self._readings
        tick = Tick(
            now_s, dt_s, intent, self.stop, seen.stale, self._sent, seen.latest, seen.take(), self.frames
        )
        tick.tripped = self.operator is not None and bool(self.operator.trip)
        try:
            wanted = self.controller.step(tick)
        except Exception as error:
            if self.strict:
                raise
            self._rebuild(f"{self.node.name} failed and was restarted: {error!r}", now_s)
            return {}
        if intent.order is not None:
            intent.order.is_new = False
        return wanted

    def _through_gates(self, wanted: r.Messages, now_s: float, dt_s: float) -> r.Messages:
        """Takes the commands out of `wanted`, and returns what may be sent in their place."""
        sent: r.Messages = {}
        joints = self._readings.latest.get("joint_states")
        broken = now_s < self._fault_until_s or not self._readings.ready or bool(self.controller.fault)
        # While the host holds it, a latched stop may be still to be heard.
        estop = bool(self.hold) or (self.operator is not None and self.operator.estop)
        broken = broken or (self.operator is not None and bool(self.operator.trip))
        for each in self._gates:
            command = each.command
            record = wanted.pop(command.topic, None)
            runs = (
                command.runs_on is not None
                and not broken
                and self._readings.stale.isdisjoint(command.runs_on)
            )
            if self.stop and not (runs and (command.runs_in_estop or not estop)):
                record = each.safe(now_s, dt_s)
            else:
                try:
                    record = each.admit(record, now_s, dt_s, joints)  # type: ignore[arg-type]
                except UnsafeCommandError as error:
                    if self.strict:
                        raise UnsafeCommandError(f"{command.topic}: {error}") from None
                    self._rebuild(f"the gate refused {command.topic}: {error}", now_s)
                    wanted.clear()
                    return self._through_gates(wanted, now_s, dt_s)
            if record is not None:
                sent[command.topic] = record
        return sent

    def _fail(self, cause: str, now_s: float) -> None:
        self._fault, self._fault_until_s = cause, now_s + _FAULT_HOLD_S
        self._halt(cause, r.ERROR)

    def _rebuild(self, cause: str, now_s: float) -> None:
        if cause != self._fault:
            _log.error("%s", cause)
        self._fail(cause, now_s)
        odom, lost = self.frames.odom, self.controller.lost
        self.controller = self.node.build(self.params)
        self._readings.drop()
        if self._dead_reckons and odom is not None:
            if problem(odom):
                self.lose("the estimate broke down")
            else:
                pose = r.PoseEstimate(odom.position, odom.orientation, odom.pose_covariance, frame="odom")
                self.controller.relocate(pose)
                self.lose(lost)

    def _lost(self) -> str:
        cause = self.controller.lost or self._bearings.lost
        return f"{cause}; set the pose on {INITIAL_POSE.topic}" if cause else ""

    def _set_pose(self, given: r.PoseEstimate, now_s: float) -> None:
        given.frame = given.frame or "odom"
        wrong = problem(given)
        pose = given if wrong or given.frame in ("odom", "map") else self.frames.express(given, "odom")
        if wrong or pose is None:
            self._fail(
                f"{INITIAL_POSE.topic}: {wrong or f'its frame {given.frame[:40]!r} is unknown'}", now_s
            )
            return
        self._bearings.pose_was_set(now_s)
        if self.operator is not None:
            self.operator.cancel("the pose was set")
        self.controller.lost = ""
        if self._dead_reckons:
            self.controller.relocate(pose)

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
        if jump and self.operator is not None:
            self.operator.forget()
        return now_s
