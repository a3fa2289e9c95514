"""Runs one controller between its input guards and the gate. Both wirings drive this same object."""

import logging
import math
from typing import Any

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Intent, Tick
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Output
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.safety.gate import UnsafeCommandError, gate
from fieldbots_core.safety.guard import guard
from fieldbots_core.safety.operator import OPERATOR_TOPICS, STILL, Operator

STOP_REASON = Output("stop_reason", r.Text, "Why the robot is in its safe state; empty while it may move.")
GOAL_STATUS = Output(
    "goal_status", r.Text, "`active`, `reached`, `refused: WHY` or `cancelled: WHY`.", latched=True
)
_FAULT_HOLD_S = 0.5
"""How long a momentary fault holds the safe state, so that it is seen and the robot comes to rest."""
_HEARTBEAT_S = 0.1
_QUEUE = 64
_NONE_STALE: frozenset[str] = frozenset()
_log = logging.getLogger("fieldbots")


class Supervisor:
    """Attributes:
    inputs: The record type of each topic to deliver to `receive`.
    outputs: What `step` and `display` return besides the commands.
    stop: Why the robot is in its safe state, or empty.
    strict: Let a controller's exception out, as a simulation should; a robot stops and recovers.
    """

    def __init__(self, robot: Robot, node: ControlNode, params: ControlParams, strict: bool = False) -> None:
        self.node, self.params, self.strict = node, params, strict
        self.controller: Controller[Any] = node.build(params)
        self.ports = ports = self.controller.ports
        self.inputs = {sensor.topic: sensor.type for sensor in ports.sensors}
        self.outputs = ports.outputs
        self.operator = Operator(robot.teleop(params), ports.goals, params) if node.leads else None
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
        self.stepped_s = self._newest_s = self._told_s = self._leader_s = -math.inf
        self._told_stop = self._leader_stop = ""
        self._guards = {sensor.topic: guard(sensor) for sensor in self.ports.sensors}
        self._gates = [gate(command) for command in self.ports.commands]
        self._latest: dict[str, r.Record] = {}
        self._arrived: dict[str, list[r.Record]] = {}
        self._sent: r.Messages = {}
        self._stale = frozenset(self._guards)
        self._ready = False

    def retune(self, params: ControlParams) -> None:
        """Take new values of the live parameters."""
        self.params = self.controller.params = params
        if self.operator is not None:
            self.operator.params = params

    def receive(self, topic: str, record: r.Record, now_s: float) -> bool:
        """Take a message that arrived at `now_s`. True if it gave the controller a new reading."""
        if now_s < self._newest_s:
            self._jump_back(now_s)
        self._newest_s = now_s
        watcher = self._guards.get(topic)
        if watcher is None:
            if self.operator is not None:
                self.operator.receive(topic, record, now_s)
            elif isinstance(record, r.Text):
                self._leader_stop, self._leader_s = record.data, now_s
            return False
        reading = watcher.admit(record, now_s)
        if reading is None:
            return False
        self._latest[topic] = reading
        if topic not in self._arrived:
            self._arrived[topic] = [reading]
            return True
        queue = self._arrived[topic]
        queue.append(reading)
        if len(queue) > _QUEUE:
            del queue[0]
        return True

    def due(self, now_s: float) -> bool:
        return not 0 <= now_s - self.stepped_s < self.ports.period_s - 1e-9

    def step(self, now_s: float) -> r.Messages:
        """Step the controller, and return the gated commands followed by its other outputs."""
        if now_s < self._newest_s:
            self._jump_back(now_s)
        period_s = self.ports.period_s
        dt_s = period_s if self.stepped_s == -math.inf else min(now_s - self.stepped_s, 5 * period_s)
        self.stepped_s = self._newest_s = now_s
        self._find_stop(now_s)
        wanted = self._control(now_s, dt_s) if self._ready else {}
        if self.controller.fault and not (self.stop and self._level == r.ERROR):
            self._halt(self.controller.fault, r.ERROR)
        if self._gates:
            self._sent = self._through_gates(wanted, now_s, dt_s)
        out = self._sent | wanted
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
        self._fault, self._fault_until_s = cause, now_s + _FAULT_HOLD_S
        self._halt(cause, r.ERROR)

    def leave(self, now_s: float) -> r.Messages:
        """The safe commands, at once and without the controller."""
        commands = {g.command.topic: g.safe(now_s, math.inf) for g in self._gates}
        out: r.Messages = {topic: record for topic, record in commands.items() if record is not None}
        if self.operator is not None:
            out[STOP_REASON.topic] = r.Text(self.stop or f"{self.node.name} has shut down")
        return out

    def values(self) -> dict[str, float]:
        return self.controller.values() if self._ready else {}

    def display(self) -> r.Messages:
        return self.controller.display() if self._ready else {}

    def condition(self, now_s: float) -> tuple[int, str]:
        """The diagnostic level, and the state in plain words."""
        remarks = [self.stop, self.controller.notice]
        for topic, watcher in self._guards.items():
            remarks.append(
                watcher.why_stale(now_s) if topic in self._stale else watcher.recent_complaint(now_s)
            )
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
        oldest_s = now_s - self.params.sensor_timeout_s
        stale = [topic for topic, watcher in self._guards.items() if watcher.fresh_s < oldest_s]
        if "joint_states" in self._stale and "joint_states" not in stale:
            # The driver may have restarted somewhere else.
            joints = self._latest.get("joint_states")
            for each in self._gates:
                if isinstance(joints, r.JointState):
                    each.start_from(joints)
        self._stale = frozenset(stale) if stale else _NONE_STALE
        if not self._ready:
            self._ready = all(s.topic in self._latest for s in self.ports.sensors if s.required)
        missing = next((t for t in stale if self._guards[t].sensor.required), "") if stale else ""
        if self.operator is not None and self.operator.estop:
            self._halt("emergency stop (estop): call reset_estop to release it", r.ERROR)
        elif now_s < self._fault_until_s:
            self._halt(self._fault, r.ERROR)
        elif missing and self._ready:
            self._halt(self._guards[missing].why_stale(now_s), r.ERROR)
        elif missing:
            # A goal sent while the node starts up waits for the sensors, but not for ever.
            self.stop, self._level = self._guards[missing].why_stale(now_s), r.ERROR
            if self.operator is not None:
                self.operator.expire(now_s, self.stop)
        elif self.operator is not None:
            self.stop, self._level = self.operator.absence(now_s), r.WARN
        elif self._obeys and self._leader_s < oldest_s:
            self._halt(f"{self._leader} is silent", r.ERROR)
        else:
            self.stop, self._level = self._leader_stop, r.WARN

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
        arrived, self._arrived = self._arrived, {}
        tick = Tick(now_s, dt_s, intent, self.stop, self._stale, self._sent, self._latest, arrived)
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
        joints = self._latest.get("joint_states")
        broken = now_s < self._fault_until_s or not self._ready or bool(self.controller.fault)
        for each in self._gates:
            command = each.command
            record = wanted.pop(command.topic, None)
            runs = command.runs_on is not None and not broken and self._stale.isdisjoint(command.runs_on)
            if self.stop and not runs:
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

    def _rebuild(self, cause: str, now_s: float) -> None:
        if cause != self._fault:
            _log.error("%s", cause)
        self.fail(cause, now_s)
        self.controller = self.node.build(self.params)
        self._latest, self._arrived, self._ready = {}, {}, False

    def _jump_back(self, now_s: float) -> None:
        self._clear()
        self._rebuild("time jumped back; starting afresh", now_s)
        if self.operator is not None:
            self.operator.forget()
