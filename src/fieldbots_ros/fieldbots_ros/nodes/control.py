"""A robot's controllers on the graph, as one node."""

import math
import statistics
import time
from collections import deque
from typing import Any

from std_srvs.srv import SetBool, Trigger

from fieldbots_core import records as r
from fieldbots_core.ports import SIMULATED, Command
from fieldbots_core.safety.arbiter import STREAMS
from fieldbots_core.safety.clocks import WALL_S
from fieldbots_core.safety.pace import RateMonitor
from fieldbots_core.safety.state import Cause
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_ros.node import DIAGNOSTICS, RecordNode, hear_at_once
from fieldbots_ros.nodes import _transforms
from fieldbots_ros.nodes._earlier_stop import EarlierStop
from fieldbots_ros.nodes._saved_state import SavedPoseLoss, SavedStop
from fieldbots_ros.nodes.description import PUBLISHING
from fieldbots_ros.separation import SimulationDetector, follows_foreign_simulator

_REPORT_S = 0.1
_DISPLAY_S = 0.2
_URGENT = ("estop", "cancel_goal")


class ControllerNode:
    """Steps as its first sensor arrives, and on a timer when that sensor or the clock is late.

    With `paced`, it steps only when `step` is called, and `awaited` tracks the messages still on their way.
    """

    def __init__(self, node: RecordNode, supervisor: Supervisor, paced: bool = False) -> None:
        self.node, self.supervisor, self._paced = node, supervisor, paced
        self.awaited: set[str] = set()
        ports, params = supervisor.ports, supervisor.params
        self._detector = None if node.naming.sim_time else SimulationDetector(node)
        self._commands_are_apart = node.naming.sim_time
        node.advertise(ports.commands, SIMULATED if node.naming.sim_time else "")
        node.advertise([*(port for port in supervisor.outputs if not isinstance(port, Command)), DIAGNOSTICS])
        node.expose(params, supervisor.retune, live=type(params).model_fields.keys() - PUBLISHING)
        _transforms.listen(node, supervisor.frames.hear)
        self._rate = RateMonitor(ports.period_s)
        self._step_times_s: deque[float] = deque([0.0], maxlen=25)
        self._clock_s, self._clock_moved_s = 0.0, time.monotonic()
        self._reported_s = self._displayed_s = self._logged_s = -math.inf
        self._reported_stop = self._logged = ""
        self._saved_stop: SavedStop | None = None
        self._saved_pose_loss: SavedPoseLoss | None = None
        self._has_stepped = False
        goals = {goal.topic for goal in ports.goals}
        self._orders = {*STREAMS, *goals}
        self._earlier_stop = EarlierStop(node, self._receive)
        self._urgent: list[Any] = []
        for topic, kind in supervisor.inputs.items():
            if topic in (*_URGENT, "initialpose", *goals):
                subscriptions = node.listen_surely(topic, kind, self._receive)
                self._urgent += subscriptions if topic in _URGENT else []
            elif topic == "joy":
                self._urgent.append(node.listen(topic, kind, self._receive))
            else:
                node.listen(topic, kind, self._receive)
        node.create_service(SetBool, "assist", self._switch_assist)
        node.create_service(Trigger, "reset_estop", self._reset_estop)
        node.ros.at_exit(self._leave, first=True)
        if not paced:
            node.every(min(ports.period_s, _REPORT_S), self._watch)
            self._saved_stop = SavedStop(node.naming, supervisor.operator)

    def remember(self, alone: bool) -> None:
        """Carry the emergency stop, and the loss of the pose, over from and to other runs of this node."""
        self._saved_pose_loss = SavedPoseLoss(self.node.naming, self.supervisor.name, alone)
        self._saved_stop = self._saved_stop or SavedStop(self.node.naming, self.supervisor.operator)

    def step(self, now_s: float) -> r.Messages:
        supervisor, pose_loss = self.supervisor, self._saved_pose_loss
        if not self._has_stepped and pose_loss is not None and pose_loss.inherited(now_s):
            supervisor.lose(f"{supervisor.name} was restarted, and has lost the pose")
        self._has_stepped = True
        if self._saved_stop is not None:
            supervisor.hold = self._earlier_stop.hold(moving=not supervisor.stop)
        if not self._paced:
            hear_at_once((*self._urgent, *self._earlier_stop.subscriptions))
            now_s = self.node.now_s()
            slow = self._rate.complaint(now_s)
            if complaint := self.distrust() or slow:
                supervisor.fail(complaint, now_s)
        start_s = time.perf_counter()
        messages = supervisor.step(now_s)
        self._step_times_s.append(time.perf_counter() - start_s)
        self.node.send(messages, now_s)
        self._save_stop()
        if not self._paced and supervisor.stop != self._reported_stop:
            self.report(now_s)
        if pose_loss is not None and isinstance(odom := messages.get("odom"), r.Odometry):
            pose_loss.watch(odom, now_s)
        return messages

    def report(self, now_s: float) -> None:
        """Publish what people look at. Its pace is the wall's, however fast a simulation runs."""
        wall_s, supervisor = time.monotonic(), self.supervisor
        if supervisor.stop != self._reported_stop or wall_s - self._reported_s >= _REPORT_S * 0.9:
            self._reported_s, self._reported_stop = wall_s, supervisor.stop
            status = supervisor.status(now_s)
            status.values["step_ms"] = f"{statistics.median(self._step_times_s) * 1e3:.3f}"
            self.node.send({DIAGNOSTICS.topic: status}, now_s)
            if not self._paced and status.message != self._logged and wall_s - self._logged_s > 1.0:
                self._logged, self._logged_s = status.message, wall_s
                self.node.get_logger().info(status.message)
        if wall_s - self._displayed_s >= _DISPLAY_S * 0.9:
            self._displayed_s = wall_s
            drawings = [p.topic for p in supervisor.outputs if p.type in (r.Markers, r.Cloud, r.Path)]
            if any(map(self.node.listeners, drawings)):
                self.node.send(supervisor.display(), now_s)

    def distrust(self) -> str:
        """Why nothing that is heard may be obeyed just now, or empty."""
        return "" if self._detector is None else self._detector.complaint()

    def on_our_clock(self, record: r.Record, now_s: float) -> r.Record:
        """A simulation may run at any speed, so an order's stamp in wall time tells only its age."""
        if now_s < WALL_S < record.stamp_s:
            record.stamp_s += now_s - time.time()
        return record

    def _leave(self, clean: bool) -> None:
        now_s = self.node.now_s()
        last = self.supervisor.leave(now_s)
        self.node.send(last, now_s)
        self.node.flush(last)
        if self._saved_pose_loss is not None:
            self._saved_pose_loss.close(clean)

    def _receive(self, topic: str, record: r.Record) -> None:
        now_s, supervisor = self.node.now_s(), self.supervisor
        self.awaited.discard(topic)
        # With no time yet, a message's age could never be told.
        if topic != "estop" and (now_s == 0 or (topic != "joy" and self.distrust())):
            return
        fresh = supervisor.receive(
            topic, self.on_our_clock(record, now_s) if topic in self._orders else record, now_s
        )
        if not fresh:
            stops = supervisor.operator.estop and supervisor.state.cause is not Cause.ESTOP
            if stops and not self._paced and supervisor.pace.overdue(now_s):
                # A node that is behind may not get the steps in which to brake gently.
                self.node.send(supervisor.leave(now_s), now_s)
            self._save_stop()
        elif not self._paced and (supervisor.pace.prompts(topic, now_s) or supervisor.pace.overdue(now_s)):
            self.step(now_s)  # The timer may be far back in the executor's queue.

    def _watch(self) -> None:
        now_s, wall_s, supervisor = self.node.now_s(), time.monotonic(), self.supervisor
        if now_s != self._clock_s:
            self._clock_s, self._clock_moved_s = now_s, wall_s
            self._find_simulator()
        if now_s == 0 or wall_s - self._clock_moved_s > supervisor.params.sensor_timeout_s:
            supervisor.fail(
                "/clock has stopped: is the simulator running?" if now_s else "waiting for /clock", now_s
            )
            self.node.send(supervisor.leave(now_s), now_s)
        elif supervisor.pace.overdue(now_s):
            self.step(now_s)
        self.report(self.node.now_s())

    def _find_simulator(self) -> None:
        commands = self.supervisor.ports.commands
        unheard = self._commands_are_apart and not any(self.node.listeners(c.topic) for c in commands)
        if unheard and not self.supervisor.hold and follows_foreign_simulator(self.node):
            self._commands_are_apart = False
            self.node.advertise(commands)

    def _save_stop(self) -> None:
        if self._saved_stop is not None:
            self._saved_stop.save()

    def _switch_assist(self, request: Any, response: Any) -> Any:
        if not (complaint := self.distrust()):
            self.supervisor.operator.assist = request.data
        return self._answer(response, complaint, "assist is on" if request.data else "assist is off")

    def _reset_estop(self, _: Any, response: Any) -> Any:
        operator, complaint = self.supervisor.operator, self.distrust()
        if not operator.estop:
            return self._answer(response, "", "the emergency stop was not set")
        if not complaint:
            operator.release()
        return self._answer(response, complaint, "the emergency stop is released")

    def _answer(self, response: Any, complaint: str, message: str) -> Any:
        self._save_stop()
        response.success, response.message = not complaint, complaint or message
        return response
